//go:build !noasm

#include "textflag.h"

// func packPanelsAVX2(dst *float64, width, depth, panels int, src *float64, stride int)
TEXT ·packPanelsAVX2(SB), NOSPLIT, $0-48
	MOVQ  dst+0(FP), DI
	MOVQ  width+8(FP), R8
	MOVQ  depth+16(FP), R9
	MOVQ  src+32(FP), SI
	MOVQ  stride+40(FP), R10
	SHLQ  $3, R8
	SHLQ  $3, R10
	MOVQ  R9, R11
	IMULQ R8, R11            // bytes in a panel

row:
	MOVQ SI, AX
	MOVQ DI, BX
	MOVQ panels+24(FP), DX

panel:
	PREFETCHT0 (AX)(R10*4)
	XORL       CX, CX

vector:
	VMOVUPD (AX)(CX*1), Y0
	VMOVUPD Y0, (BX)(CX*1)
	ADDQ    $32, CX
	CMPQ    CX, R8
	JLT     vector
	ADDQ    R8, AX
	ADDQ    R11, BX
	DECQ    DX
	JNZ     panel
	ADDQ    R10, SI
	ADDQ    R8, DI
	DECQ    R9
	JNZ     row
	VZEROUPPER
	RET

// HALF_SQUARE transposes two columns of the four rows at SI into two rows at DI.
#define HALF_SQUARE(at) \
	VMOVUPD     at(SI), X0;                \
	VMOVUPD     at(SI)(R10*1), X1;         \
	VINSERTF128 $1, at(SI)(R10*2), Y0, Y0; \
	VINSERTF128 $1, at(SI)(R11*1), Y1, Y1; \
	VUNPCKLPD   Y1, Y0, Y2;                \
	VUNPCKHPD   Y1, Y0, Y3;                \
	VMOVUPD     Y2, (DI);                  \
	VMOVUPD     Y3, (DI)(R8*1);            \
	LEAQ        (DI)(R8*2), DI

// func transposeFourAVX2(dst *float64, width, depth int, src *float64, stride int)
TEXT ·transposeFourAVX2(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ width+8(FP), R8
	MOVQ depth+16(FP), CX
	MOVQ src+24(FP), SI
	MOVQ stride+32(FP), R10
	SHLQ $3, R8
	SHLQ $3, R10
	LEAQ (R10)(R10*2), R11

square:
	HALF_SQUARE(0)
	HALF_SQUARE(16)
	ADDQ $32, SI
	SUBQ $4, CX
	JZ   done
	CMPQ CX, $4
	JGE  square

	// Step back, so that the last square overlaps the one before.
	SUBQ  $4, CX
	LEAQ  (SI)(CX*8), SI
	IMULQ R8, CX
	ADDQ  CX, DI
	MOVQ  $4, CX
	JMP   square

done:
	VZEROUPPER
	RET
