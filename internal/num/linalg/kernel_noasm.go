//go:build !amd64 || noasm

package linalg

func supportedKernels() []kernel { return []kernel{portable} }

func bestKernel() kernel { return portable }

func (kernel) multiply(t *block) { multiplyPortable(t) }
