//go:build !noasm

#include "go_asm.h"
#include "textflag.h"

#define LANES 8
#define V0 Z0
#define V1 Z1
#define V2 Z2
#define V3 Z3
#define V4 Z4
#define V5 Z5
#define V6 Z6
#define V7 Z7
#define V8 Z8
#define V9 Z9
#define V10 Z10
#define V11 Z11
#define V12 Z12
#define V13 Z13
#define V14 Z14
#define V15 Z15
#define ZERO(v) VPXORQ v, v, v

// SET_MASK selects the first CX lanes. It may change AX and CX.
#define SET_MASK \
	MOVL  $1, AX; \
	SHLL  CX, AX; \
	DECL  AX;     \
	KMOVW AX, K1
#define MASKED_LOAD(from, v) VMOVUPD.Z from, K1, v
#define MASKED_STORE(v, to) VMOVUPD v, K1, to

// func multiplyAVX512(t *block)
TEXT ·multiplyAVX512(SB), NOSPLIT, $48-8
	MOVQ t+0(FP), DI

#include "kernel_amd64.h"

	RET
