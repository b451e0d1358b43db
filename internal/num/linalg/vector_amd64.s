//go:build !noasm

#include "textflag.h"

// In each function SI walks x, DI walks y, and CX counts the entries left.

#define ADVANCE(entries, size) \
	ADDQ $(entries*size), SI; \
	ADDQ $(entries*size), DI; \
	SUBQ $entries, CX

#define DOT(at, sum) \
	VMOVUPD     at(SI), Y4; \
	VFMADD231PD at(DI), Y4, sum

// func dotAVX2(x, y []float64) float64
TEXT ·dotAVX2(SB), NOSPLIT, $0-56
	MOVQ   x_base+0(FP), SI
	MOVQ   x_len+8(FP), CX
	MOVQ   y_base+24(FP), DI
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	VXORPD X5, X5, X5

sixteen:
	CMPQ CX, $16
	JLT  four
	DOT(0, Y0); DOT(32, Y1); DOT(64, Y2); DOT(96, Y3)
	ADVANCE(16, 8)
	JMP  sixteen

four:
	CMPQ CX, $4
	JLT  one
	DOT(0, Y0)
	ADVANCE(4, 8)
	JMP  four

one:
	TESTQ       CX, CX
	JZ          done
	VMOVSD      (SI), X4
	VFMADD231SD (DI), X4, X5
	ADVANCE(1, 8)
	JMP         one

done:
	VADDPD       Y3, Y2, Y2
	VADDPD       Y2, Y1, Y1
	VADDPD       Y1, Y0, Y0
	VEXTRACTF128 $1, Y0, X1
	VADDPD       X1, X0, X0
	VUNPCKHPD    X0, X0, X1
	VADDSD       X5, X0, X0
	VADDSD       X1, X0, X0
	VMOVSD       X0, ret+48(FP)
	VZEROUPPER
	RET

#define AXPY(at) \
	VMOVUPD     at(DI), Y1;     \
	VFMADD231PD at(SI), Y0, Y1; \
	VMOVUPD     Y1, at(DI)

// func axpyAVX2(alpha float64, x, y []float64)
TEXT ·axpyAVX2(SB), NOSPLIT, $0-56
	VBROADCASTSD alpha+0(FP), Y0
	MOVQ         x_base+8(FP), SI
	MOVQ         x_len+16(FP), CX
	MOVQ         y_base+32(FP), DI

sixteen:
	CMPQ CX, $16
	JLT  four
	AXPY(0); AXPY(32); AXPY(64); AXPY(96)
	ADVANCE(16, 8)
	JMP  sixteen

four:
	CMPQ CX, $4
	JLT  one
	AXPY(0)
	ADVANCE(4, 8)
	JMP  four

one:
	TESTQ       CX, CX
	JZ          done
	VMOVSD      (DI), X1
	VFMADD231SD (SI), X0, X1
	VMOVSD      X1, (DI)
	ADVANCE(1, 8)
	JMP         one

done:
	VZEROUPPER
	RET

// COMPLEX_AXPY adds (re, re)·(a, b) + (−im, im)·(b, a) for each a + bi of x.
#define COMPLEX_AXPY(at, re, im, x, swapped) \
	VMOVUPD     at(SI), x;      \
	VPERMILPD   $5, x, swapped; \
	VFMADD213PD at(DI), re, x;  \
	VFMADD231PD swapped, im, x; \
	VMOVUPD     x, at(DI)

// func axpyComplexAVX2(re, im float64, x, y []complex128)
TEXT ·axpyComplexAVX2(SB), NOSPLIT, $0-64
	VBROADCASTSD re+0(FP), Y0
	VBROADCASTSD im+8(FP), Y1
	VXORPD       Y2, Y2, Y2
	VADDSUBPD    Y1, Y2, Y1
	MOVQ         x_base+16(FP), SI
	MOVQ         x_len+24(FP), CX
	MOVQ         y_base+40(FP), DI

eight:
	CMPQ CX, $8
	JLT  two
	COMPLEX_AXPY(0, Y0, Y1, Y2, Y3)
	COMPLEX_AXPY(32, Y0, Y1, Y2, Y3)
	COMPLEX_AXPY(64, Y0, Y1, Y2, Y3)
	COMPLEX_AXPY(96, Y0, Y1, Y2, Y3)
	ADVANCE(8, 16)
	JMP  eight

two:
	CMPQ CX, $2
	JLT  one
	COMPLEX_AXPY(0, Y0, Y1, Y2, Y3)
	ADVANCE(2, 16)
	JMP  two

one:
	TESTQ CX, CX
	JZ    done
	COMPLEX_AXPY(0, X0, X1, X2, X3)

done:
	VZEROUPPER
	RET
