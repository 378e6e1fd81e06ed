/* The part of planning that knows the instruction set: it decodes a function, and places roles at its instructions. */
#pragma once

#include "daemon/recorder/sampler/plan.h"

struct instruction {
	uint64_t address;
	bool is_target; /* a jump may lead here */
	ZydisDecodedInstruction decoded;
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
};

struct function {
	ARRAY(struct instruction) instructions;
	bool has_frame_pointer;
};

/* False if the bytes may not all be instructions. A probe on data, or within an instruction, would change it. */
bool function_decode(struct function *function, const struct machine_code *code, const struct code_range *range);
void function_clear(struct function *function);

bool instruction_is_atomic(const ZydisDecodedInstruction *instruction);

/* The address of data that the instruction at `address` names outright, or 0. */
uint64_t instruction_data_address(const struct machine_code *code, uint64_t address,
				  const ZydisDecodedInstruction *instruction);

/* Whether it only computes an address, and makes no access. */
bool instruction_takes_address(const ZydisDecodedInstruction *instruction);

/* Where a direct call or jump goes, or 0. */
uint64_t instruction_target(const struct instruction *instruction);

/* Plans for the access that an instruction makes, if it is not to the stack and a probe can see it. */
void plan_access(struct plan *plan, const struct function *function, const struct instruction *instruction,
		 enum priority priority);

/* Plans for an atomic operation, which can take no probe itself. False if no neighbour can either. */
bool plan_atomic(struct plan *plan, const struct function *function, const struct instruction *instruction);

/* Plans for the entry of the function at `address`, where its first two arguments are still in place. */
bool plan_entry(struct plan *plan, uint64_t address, struct site_role role);
