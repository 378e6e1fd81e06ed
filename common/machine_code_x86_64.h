/* The x86-64 code of an ELF file: its functions, its instructions, and which of them may carry a uprobe. */
#pragma once

#include <Zydis/Zydis.h>

#include "common/array.h"
#include "common/error.h"

/* Addresses are those of the file, before it is loaded anywhere. */
struct code_range {
	uint64_t start;
	uint64_t end;
};

struct machine_code {
	uint8_t *bytes; /* of the largest executable segment */
	struct code_range range;
	uint64_t offset;		    /* of that segment in the file */
	struct code_range writable;	    /* the data that can change once the file has been loaded */
	ARRAY(struct code_range) functions; /* in order, within `range`, from the unwinding table */
};

/* Trusts nothing in the file. `code` must be zeroed, and cleared even after a failure. */
struct error *machine_code_read(struct machine_code *code, int fd);
void machine_code_clear(struct machine_code *code);

/* Puts `functions` in order after some were added, and drops those that overlap another or are not in `range`. */
void machine_code_sort(struct machine_code *code);

/* NULL if no function holds the address. */
const struct code_range *machine_code_function(const struct machine_code *code, uint64_t address);

/* `operands` is NULL, or has room for ZYDIS_MAX_OPERAND_COUNT. False if no whole instruction is there. */
bool machine_code_decode(const struct machine_code *code, uint64_t address, ZydisDecodedInstruction *instruction,
			 ZydisDecodedOperand *operands);

/* The instructions that a test has shown to give the same results under a uprobe. The list ends with 0. */
extern const ZydisMnemonic probe_allow_list[];

bool instruction_may_be_probed(const ZydisDecodedInstruction *instruction);
