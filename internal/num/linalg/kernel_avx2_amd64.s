//go:build !noasm

#include "go_asm.h"
#include "textflag.h"

#define LANES 4
#define V0 Y0
#define V1 Y1
#define V2 Y2
#define V3 Y3
#define V4 Y4
#define V5 Y5
#define V6 Y6
#define V7 Y7
#define V8 Y8
#define V9 Y9
#define V10 Y10
#define V11 Y11
#define V12 Y12
#define V13 Y13
#define V14 Y14
#define V15 Y15
#define ZERO(v) VXORPD v, v, v

// SET_MASK selects the first CX lanes. It may change AX and CX.
#define SET_MASK \
	LEAQ    masks<>+32(SB), AX; \
	NEGQ    CX;                 \
	VMOVUPD (AX)(CX*8), Y11
#define MASKED_LOAD(from, v) VMASKMOVPD from, Y11, v
#define MASKED_STORE(v, to) VMASKMOVPD v, Y11, to

DATA masks<>+0(SB)/8, $-1
DATA masks<>+8(SB)/8, $-1
DATA masks<>+16(SB)/8, $-1
DATA masks<>+24(SB)/8, $-1
GLOBL masks<>(SB), RODATA|NOPTR, $64

// func multiplyAVX2(t *block)
TEXT ·multiplyAVX2(SB), NOSPLIT, $48-8
	MOVQ t+0(FP), DI

#include "kernel_amd64.h"

	RET
