//go:build !noasm

#include "go_asm.h"
#include "textflag.h"

// A row of the work space. The first sweep overwrites the inputs.
#define SUM_RE        0(DI)
#define SUM_IM        32(DI)
#define SIZE          64(DI)
#define COLUMN_RE     96(DI)  // w at first
#define COLUMN_IM     128(DI)
#define MULTIPLIER_RE 160(DI)
#define MULTIPLIER_IM 192(DI)
#define INVERSE_RE    224(DI)
#define INVERSE_IM    256(DI)
#define ROW_RE        288(DI)
#define ROW_IM        320(DI)

DATA constants<>+0(SB)/8, $0x7fffffffffffffff
DATA constants<>+8(SB)/8, $1.0
DATA constants<>+16(SB)/8, $1e-290
DATA constants<>+24(SB)/8, $1e290
GLOBL constants<>(SB), RODATA|NOPTR, $32

#define ZERO(v) VXORPD v, v, v

// MULTIPLY sets the third complex pair to the product of the first two.
#define MULTIPLY(aRe, aIm, bRe, bIm, re, im) \
	VMULPD       aRe, bRe, re; \
	VMULPD       aRe, bIm, im; \
	VFNMADD231PD aIm, bIm, re; \
	VFMADD231PD  aIm, bRe, im

// SIZE_OF sets size to |re| + |im|.
#define SIZE_OF(re, im, size, scratch) \
	VANDPD re, Y15, size;    \
	VANDPD im, Y15, scratch; \
	VADDPD scratch, size, size

// sweepLanes is tridiagonal.solve at four points, with the same names.
//
// func sweepLanes(sums *laneSums, rows tridiagonal, work []float64, noise float64)
TEXT ·sweepLanes(SB), NOSPLIT, $0-64
	MOVQ         rows_base+8(FP), SI
	MOVQ         rows_len+16(FP), CX
	MOVQ         work_base+32(FP), DI
	VBROADCASTSD constants<>+0(SB), Y15
	VMOVAPD      Y15, Y14                   // in range
	ZERO(Y0); ZERO(Y1)                      // sum
	ZERO(Y2); ZERO(Y3)                      // inverse
	ZERO(Y4); ZERO(Y5)                      // column
	ZERO(Y6); ZERO(Y7)                      // flow

down:
	VBROADCASTSD tridiagonalRow_lower(SI), Y8
	VMULPD       Y8, Y2, Y9                 // multiplier
	VMULPD       Y8, Y3, Y10
	VMOVUPD      Y9, MULTIPLIER_RE
	VMOVUPD      Y10, MULTIPLIER_IM
	MULTIPLY(Y0, Y1, Y9, Y10, Y11, Y12)     // inherited
	VMOVUPD      SUM_RE, Y0
	VMOVUPD      SUM_IM, Y1
	VSUBPD       Y11, Y0, Y0
	VSUBPD       Y12, Y1, Y1
	SIZE_OF(Y11, Y12, Y11, Y12)
	VADDPD       SIZE, Y11, Y11
	VMOVUPD      Y11, SIZE

	MULTIPLY(Y4, Y5, Y9, Y10, Y11, Y12)
	VMOVUPD COLUMN_RE, Y4
	VMOVUPD COLUMN_IM, Y5
	VSUBPD  Y11, Y4, Y4
	VSUBPD  Y12, Y5, Y5
	VMOVUPD Y4, COLUMN_RE
	VMOVUPD Y5, COLUMN_IM

	VBROADCASTSD tridiagonalRow_upper(SI), Y8
	VSUBPD       Y8, Y0, Y2                 // the pivot's real part
	VMULPD       Y1, Y1, Y9
	VFMADD231PD  Y2, Y2, Y9                 // its square
	VBROADCASTSD constants<>+8(SB), Y10
	VDIVPD       Y9, Y10, Y10
	ZERO(Y3)
	VSUBPD       Y1, Y3, Y3
	VMULPD       Y10, Y2, Y2
	VMULPD       Y10, Y3, Y3
	VMOVUPD      Y2, INVERSE_RE
	VMOVUPD      Y3, INVERSE_IM
	VBROADCASTSD constants<>+16(SB), Y11
	VBROADCASTSD constants<>+24(SB), Y12
	VCMPPD       $0x1d, Y11, Y9, Y11        // ≥
	VCMPPD       $0x12, Y12, Y9, Y12        // ≤
	VANDPD       Y11, Y14, Y14
	VANDPD       Y12, Y14, Y14

	VBROADCASTSD tridiagonalRow_y(SI), Y9
	ZERO(Y10)
	VSUBPD       Y6, Y9, Y9
	VSUBPD       Y7, Y10, Y10
	MULTIPLY(Y9, Y10, Y2, Y3, Y11, Y12)     // row
	VMOVUPD      Y11, ROW_RE
	VMOVUPD      Y12, ROW_IM
	VMULPD       Y8, Y11, Y6
	VMULPD       Y8, Y12, Y7

	ADDQ $tridiagonalRow__size, SI
	ADDQ $(const_rowVectors*32), DI
	DECQ CX
	JNZ  down

	MOVQ         sums+0(FP), AX
	VMOVUPD      Y14, laneSums_inRange(AX)
	MOVQ         rows_len+16(FP), CX
	VBROADCASTSD noise+56(FP), Y14
	ZERO(Y0); ZERO(Y1)                      // below
	ZERO(Y2); ZERO(Y3)                      // carried
	ZERO(Y4); ZERO(Y5)                      // value
	ZERO(Y6)                                // bound

up:
	SUBQ $tridiagonalRow__size, SI
	SUBQ $(const_rowVectors*32), DI

	VBROADCASTSD tridiagonalRow_upper(SI), Y8
	VMOVUPD      COLUMN_RE, Y9
	VMOVUPD      COLUMN_IM, Y10
	SIZE_OF(Y9, Y10, Y7, Y11)               // of the column
	VFNMADD231PD Y8, Y0, Y9
	VFNMADD231PD Y8, Y1, Y10
	MULTIPLY(INVERSE_RE, INVERSE_IM, Y9, Y10, Y0, Y1)
	VBROADCASTSD tridiagonalRow_y(SI), Y8
	VFMADD231PD  Y8, Y0, Y4
	VFMADD231PD  Y8, Y1, Y5

	VMOVUPD ROW_RE, Y9
	VMOVUPD ROW_IM, Y10
	VSUBPD  Y2, Y9, Y9                      // g
	VSUBPD  Y3, Y10, Y10
	MULTIPLY(MULTIPLIER_RE, MULTIPLIER_IM, Y9, Y10, Y2, Y3)
	SIZE_OF(Y9, Y10, Y9, Y10)
	VMULPD  Y14, Y9, Y9                     // weight

	VBROADCASTSD tridiagonalRow_yError(SI), Y8
	VFMADD231PD  SIZE, Y9, Y8
	SIZE_OF(Y0, Y1, Y10, Y11)
	VFMADD231PD  Y8, Y10, Y6
	VFMADD231PD  Y9, Y7, Y6

	DECQ CX
	JNZ  up

	VMOVUPD Y4, laneSums_real(AX)
	VMOVUPD Y5, laneSums_imag(AX)
	VMOVUPD Y6, laneSums_bound(AX)
	VZEROUPPER
	RET
