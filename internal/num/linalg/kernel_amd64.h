// The body of both assembly kernels; see block in kernel.go. The including file
// defines the vectors V0 to V15, their LANES, ZERO and the mask macros, and
// puts the block's address in DI.
//
// For each panel of four rows it computes tiles three vectors wide, then at
// most one of two vectors, then masked single vectors. V0 to V11 hold the sums.

#define VECTOR (8*LANES)

#define A_NOW    AX // also the row of C being stored
#define B_NOW    BX
#define COUNT    CX
#define C_TILE   DX
#define A_PANEL  SI
#define A_ROW1   R8 // byte offsets of the panel's other rows
#define A_ROW2   R9
#define A_ROW3   R10
#define A_STEP   R11
#define B_STEP   R12
#define B_TILE   R13
#define C_STEP   R14
#define A_AHEAD  R15 // what to prefetch of the next panel, as an offset from A_NOW

#define ROWS_LEFT    0(SP)
#define COLUMNS_LEFT 8(SP)
#define C_PANEL      16(SP)
#define A_PANEL_STEP 24(SP)
#define CALLER_MXCSR 32(SP)
#define KERNEL_MXCSR 40(SP)

#define START_TILE \
	MOVQ A_PANEL, A_NOW; \
	MOVQ B_TILE, B_NOW;  \
	MOVQ block_depth(DI), COUNT

#define ADVANCE \
	ADDQ A_STEP, A_NOW; \
	ADDQ B_STEP, B_NOW

#define ADD3(a, x, y, z) \
	VBROADCASTSD a, V15;      \
	VFMADD231PD  V12, V15, x; \
	VFMADD231PD  V13, V15, y; \
	VFMADD231PD  V14, V15, z

#define STEP3 \
	VMOVUPD (B_NOW), V12;                 \
	VMOVUPD VECTOR(B_NOW), V13;           \
	VMOVUPD (2*VECTOR)(B_NOW), V14;       \
	ADD3((A_NOW), V0, V1, V2);            \
	ADD3((A_NOW)(A_ROW1*1), V3, V4, V5);  \
	ADD3((A_NOW)(A_ROW2*1), V6, V7, V8);  \
	ADD3((A_NOW)(A_ROW3*1), V9, V10, V11); \
	ADVANCE

#define ADD2(a, x, y) \
	VBROADCASTSD a, V15;      \
	VFMADD231PD  V12, V15, x; \
	VFMADD231PD  V13, V15, y

#define ADD1(a, x) \
	VBROADCASTSD a, V15; \
	VFMADD231PD  V12, V15, x

#define PREFETCH_ROW \
	PREFETCHT0 (A_NOW);             \
	PREFETCHT0 (3*VECTOR/2)(A_NOW); \
	PREFETCHT0 (3*VECTOR-8)(A_NOW); \
	ADDQ       C_STEP, A_NOW

// START_STORE leaves alpha in V12, beta in V13, and zero in B_NOW if beta is ±0.
#define START_STORE \
	VBROADCASTSD block_alpha(DI), V12;  \
	VBROADCASTSD block_beta(DI), V13;   \
	MOVQ         block_beta(DI), B_NOW; \
	SHLQ         $1, B_NOW;             \
	MOVQ         ROWS_LEFT, COUNT;      \
	MOVQ         C_TILE, A_NOW

#define NEXT_ROW(done) \
	ADDQ C_STEP, A_NOW; \
	DECQ COUNT;         \
	JZ   done

#define STORE3(x, y, z) \
	VMULPD      V12, x, x;                 \
	VMULPD      V12, y, y;                 \
	VMULPD      V12, z, z;                 \
	TESTQ       B_NOW, B_NOW;              \
	JZ          4(PC);                     \
	VFMADD231PD (A_NOW), V13, x;           \
	VFMADD231PD VECTOR(A_NOW), V13, y;     \
	VFMADD231PD (2*VECTOR)(A_NOW), V13, z; \
	VMOVUPD     x, (A_NOW);                \
	VMOVUPD     y, VECTOR(A_NOW);          \
	VMOVUPD     z, (2*VECTOR)(A_NOW)

#define STORE2(x, y) \
	VMULPD      V12, x, x;             \
	VMULPD      V12, y, y;             \
	TESTQ       B_NOW, B_NOW;          \
	JZ          3(PC);                 \
	VFMADD231PD (A_NOW), V13, x;       \
	VFMADD231PD VECTOR(A_NOW), V13, y; \
	VMOVUPD     x, (A_NOW);            \
	VMOVUPD     y, VECTOR(A_NOW)

#define STORE1(x) \
	VMULPD      V12, x, x;     \
	TESTQ       B_NOW, B_NOW;  \
	JZ          3(PC);         \
	MASKED_LOAD((A_NOW), V14); \
	VFMADD231PD V14, V13, x;   \
	MASKED_STORE(x, (A_NOW))

	// Subnormal numbers cost some processors a hundred cycles each, so flush
	// them to zero until the return. Go does not preempt assembly.
	VSTMXCSR CALLER_MXCSR
	MOVL     CALLER_MXCSR, AX
	ORL      $0x8040, AX
	MOVL     AX, KERNEL_MXCSR
	VLDMXCSR KERNEL_MXCSR

	MOVQ block_rows(DI), AX
	MOVQ AX, ROWS_LEFT
	MOVQ block_c(DI), AX
	MOVQ AX, C_PANEL
	MOVQ block_aPanel(DI), AX
	SHLQ $3, AX
	MOVQ AX, A_PANEL_STEP
	MOVQ block_a(DI), A_PANEL
	MOVQ block_aColumn(DI), A_STEP
	SHLQ $3, A_STEP
	MOVQ block_bRow(DI), B_STEP
	SHLQ $3, B_STEP
	MOVQ block_cRow(DI), C_STEP
	SHLQ $3, C_STEP
	MOVQ block_aRow(DI), A_ROW1
	SHLQ $3, A_ROW1
	LEAQ (A_ROW1)(A_ROW1*1), A_ROW2
	LEAQ (A_ROW1)(A_ROW1*2), A_ROW3

panel:
	// Rows past the end repeat the first, and are not stored.
	XORL    AX, AX
	CMPQ    ROWS_LEFT, $4
	CMOVQLT AX, A_ROW3
	CMPQ    ROWS_LEFT, $3
	CMOVQLT AX, A_ROW2
	CMPQ    ROWS_LEFT, $2
	CMOVQLT AX, A_ROW1
	MOVQ    block_columns(DI), AX
	MOVQ    AX, COLUMNS_LEFT
	MOVQ    block_b(DI), B_TILE
	MOVQ    C_PANEL, C_TILE
	MOVQ    A_PANEL_STEP, A_AHEAD

triple:
	CMPQ COLUMNS_LEFT, $(3*LANES)
	JLT  double
	MOVQ C_TILE, A_NOW
	PREFETCH_ROW; PREFETCH_ROW; PREFETCH_ROW; PREFETCH_ROW
	START_TILE
	ZERO(V0); ZERO(V1); ZERO(V2); ZERO(V3); ZERO(V4); ZERO(V5)
	ZERO(V6); ZERO(V7); ZERO(V8); ZERO(V9); ZERO(V10); ZERO(V11)
	SUBQ $4, COUNT
	JLT  tripleRest

	PCALIGN $32

tripleByFour:
	PREFETCHT1 (A_NOW)(A_AHEAD*1)
	STEP3; STEP3; STEP3; STEP3
	SUBQ $4, COUNT
	JGE  tripleByFour

tripleRest:
	ADDQ $4, COUNT
	JZ   tripleStore

tripleByOne:
	STEP3
	DECQ COUNT
	JNZ  tripleByOne

tripleStore:
	START_STORE
	STORE3(V0, V1, V2); NEXT_ROW(tripleDone)
	STORE3(V3, V4, V5); NEXT_ROW(tripleDone)
	STORE3(V6, V7, V8); NEXT_ROW(tripleDone)
	STORE3(V9, V10, V11)

tripleDone:
	// Each of the first four tiles prefetches one row of the next panel.
	MOVQ    A_PANEL_STEP, AX
	ADDQ    A_ROW3, AX
	ADDQ    A_ROW1, A_AHEAD
	CMPQ    A_AHEAD, AX
	CMOVQGT AX, A_AHEAD
	MOVQ    block_bPanel(DI), AX
	LEAQ    (B_TILE)(AX*8), B_TILE
	ADDQ    $(3*VECTOR), C_TILE
	SUBQ    $(3*LANES), COLUMNS_LEFT
	JMP     triple

double:
	CMPQ COLUMNS_LEFT, $(2*LANES)
	JLT  single
	START_TILE
	ZERO(V0); ZERO(V1); ZERO(V2); ZERO(V3); ZERO(V4); ZERO(V5); ZERO(V6); ZERO(V7)

doubleByOne:
	VMOVUPD (B_NOW), V12
	VMOVUPD VECTOR(B_NOW), V13
	ADD2((A_NOW), V0, V1)
	ADD2((A_NOW)(A_ROW1*1), V2, V3)
	ADD2((A_NOW)(A_ROW2*1), V4, V5)
	ADD2((A_NOW)(A_ROW3*1), V6, V7)
	ADVANCE
	DECQ    COUNT
	JNZ     doubleByOne
	START_STORE
	STORE2(V0, V1); NEXT_ROW(doubleDone)
	STORE2(V2, V3); NEXT_ROW(doubleDone)
	STORE2(V4, V5); NEXT_ROW(doubleDone)
	STORE2(V6, V7)

doubleDone:
	ADDQ $(2*VECTOR), B_TILE
	ADDQ $(2*VECTOR), C_TILE
	SUBQ $(2*LANES), COLUMNS_LEFT

single:
	CMPQ    COLUMNS_LEFT, $0
	JLE     panelDone
	MOVQ    $LANES, CX
	CMPQ    COLUMNS_LEFT, CX
	CMOVQLT COLUMNS_LEFT, CX
	SET_MASK
	START_TILE
	ZERO(V0); ZERO(V1); ZERO(V2); ZERO(V3)

singleByOne:
	MASKED_LOAD((B_NOW), V12)
	ADD1((A_NOW), V0)
	ADD1((A_NOW)(A_ROW1*1), V1)
	ADD1((A_NOW)(A_ROW2*1), V2)
	ADD1((A_NOW)(A_ROW3*1), V3)
	ADVANCE
	DECQ COUNT
	JNZ  singleByOne
	START_STORE
	STORE1(V0); NEXT_ROW(singleDone)
	STORE1(V1); NEXT_ROW(singleDone)
	STORE1(V2); NEXT_ROW(singleDone)
	STORE1(V3)

singleDone:
	ADDQ $VECTOR, B_TILE
	ADDQ $VECTOR, C_TILE
	SUBQ $LANES, COLUMNS_LEFT
	JMP  single

panelDone:
	ADDQ A_PANEL_STEP, A_PANEL
	MOVQ C_PANEL, AX
	LEAQ (AX)(C_STEP*4), AX
	MOVQ AX, C_PANEL
	SUBQ $4, ROWS_LEFT
	JGT  panel

	VLDMXCSR CALLER_MXCSR
	VZEROUPPER
