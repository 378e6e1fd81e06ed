/* Decodes functions, and finds for each access and atomic operation an instruction from which a probe can see it. */
#include "daemon/recorder/sampler/function.h"

#include "common/words.h"

#define INSTRUCTIONS_MAX 65536
#define PROLOGUE_MAX 8
#define NEIGHBOURS_MAX 8

/* The accesses of libc's own functions are taken from their arguments, as their code is VEX or EVEX. */
static const struct {
	const char *name;
	uint8_t written, read, size; /* a size of REGISTER_NONE is that of the string that is read */
} copiers[] = {
	{ "memcpy", REGISTER_DI, REGISTER_SI, REGISTER_DX },
	{ "__memcpy_chk", REGISTER_DI, REGISTER_SI, REGISTER_DX },
	{ "memmove", REGISTER_DI, REGISTER_SI, REGISTER_DX },
	{ "__memmove_chk", REGISTER_DI, REGISTER_SI, REGISTER_DX },
	{ "mempcpy", REGISTER_DI, REGISTER_SI, REGISTER_DX },
	{ "memset", REGISTER_DI, REGISTER_NONE, REGISTER_DX },
	{ "__memset_chk", REGISTER_DI, REGISTER_NONE, REGISTER_DX },
	{ "strncpy", REGISTER_DI, REGISTER_NONE, REGISTER_DX },
	{ "strcpy", REGISTER_DI, REGISTER_SI, REGISTER_NONE },
	{ "__strcpy_chk", REGISTER_DI, REGISTER_SI, REGISTER_NONE },
	{ "stpcpy", REGISTER_DI, REGISTER_SI, REGISTER_NONE },
	{ "strlen", REGISTER_NONE, REGISTER_DI, REGISTER_NONE },
};

static bool decode(const struct machine_code *code, uint64_t address, struct instruction *instruction)
{
	instruction->address = address;
	instruction->is_target = false;
	return machine_code_decode(code, address, &instruction->decoded, instruction->operands);
}

static uint64_t end_of(const struct instruction *instruction)
{
	return instruction->address + instruction->decoded.length;
}

uint64_t instruction_target(const struct instruction *instruction)
{
	return instruction->decoded.raw.imm[0].is_relative
		       ? end_of(instruction) + instruction->decoded.raw.imm[0].value.s
		       : 0;
}

static bool is_register(const ZydisDecodedOperand *operand, ZydisRegister name)
{
	return operand->type == ZYDIS_OPERAND_TYPE_REGISTER && operand->reg.value == name;
}

static bool sets_frame_pointer(const struct instruction *instruction)
{
	return instruction->decoded.mnemonic == ZYDIS_MNEMONIC_MOV &&
	       is_register(&instruction->operands[0], ZYDIS_REGISTER_RBP) &&
	       is_register(&instruction->operands[1], ZYDIS_REGISTER_RSP);
}

/*
 * Marks the instructions that a jump may lead to, which is all of them if there is a table of jumps. False if one leads
 * into an instruction, except just past a lock prefix, which libc skips while it has one thread.
 */
static bool mark_targets(struct function *function, const struct code_range *range)
{
	bool has_table = false;

	ARRAY_FOREACH(instruction, function->instructions) {
		uint64_t target = instruction_target(instruction);
		struct instruction *found =
			target < range->end ? ARRAY_FLOOR(function->instructions, address, target) : NULL;

		has_table |= instruction->decoded.mnemonic == ZYDIS_MNEMONIC_JMP && !target;
		if (found && found->address != target &&
		    (target != found->address + 1 || !instruction_is_atomic(&found->decoded)))
			return false;
		if (found)
			found->is_target = true;
	}
	ARRAY_FOREACH(instruction, function->instructions)
		instruction->is_target |= has_table;
	return true;
}

bool function_decode(struct function *function, const struct machine_code *code, const struct code_range *range)
{
	uint64_t next = range->start;

	for (struct instruction instruction; next < range->end; next = end_of(&instruction)) {
		if (function->instructions.count == INSTRUCTIONS_MAX || !decode(code, next, &instruction))
			return false;
		ARRAY_PUSH(function->instructions, instruction);
		function->has_frame_pointer |=
			function->instructions.count <= PROLOGUE_MAX && sets_frame_pointer(&instruction);
	}
	return next == range->end && mark_targets(function, range);
}

void function_clear(struct function *function)
{
	ARRAY_FREE(function->instructions);
}

bool instruction_is_atomic(const ZydisDecodedInstruction *instruction)
{
	return instruction->attributes & ZYDIS_ATTRIB_HAS_LOCK ||
	       (instruction->mnemonic == ZYDIS_MNEMONIC_XCHG && instruction->attributes & ZYDIS_ATTRIB_HAS_MODRM &&
		instruction->raw.modrm.mod != 3);
}

uint64_t instruction_data_address(const struct machine_code *code, uint64_t address,
				  const ZydisDecodedInstruction *instruction)
{
	bool is_relative = instruction->raw.modrm.mod == 0 && instruction->raw.modrm.rm == 5;

	/* Only a module at a fixed address has absolute ones, and its addresses are too large to be offsets. */
	if (instruction->raw.disp.size != 32 || (!is_relative && code->range.start == code->offset))
		return 0;
	return instruction->raw.disp.value + (is_relative ? address + instruction->length : 0);
}

bool instruction_takes_address(const ZydisDecodedInstruction *instruction)
{
	return instruction->mnemonic == ZYDIS_MNEMONIC_LEA;
}

static uint8_t number_of(ZydisRegister name)
{
	ZydisRegister whole = ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, name);

	return whole >= ZYDIS_REGISTER_RAX && whole <= ZYDIS_REGISTER_R15 ? whole - ZYDIS_REGISTER_RAX : REGISTER_NONE;
}

static bool changes(const struct instruction *instruction, uint8_t number)
{
	for (size_t i = 0; number < PROBE_REGISTERS && i < instruction->decoded.operand_count; i++) {
		const ZydisDecodedOperand *operand = &instruction->operands[i];

		if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER &&
		    operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE && number_of(operand->reg.value) == number)
			return true;
	}
	return false;
}

static bool changes_address(const struct instruction *instruction, union probe_operand operand)
{
	return changes(instruction, operand.base) || changes(instruction, operand.index);
}

/* Whether the next instruction runs next, with nothing in between that may synchronise. */
static bool runs_straight_on(const struct instruction *instruction)
{
	const ZydisDecodedInstruction *decoded = &instruction->decoded;

	return decoded->meta.branch_type == ZYDIS_BRANCH_TYPE_NONE && !instruction_is_atomic(decoded) &&
	       decoded->meta.category != ZYDIS_CATEGORY_SYSCALL && decoded->meta.category != ZYDIS_CATEGORY_INTERRUPT;
}

static const ZydisDecodedOperand *memory_operand(const struct instruction *instruction)
{
	for (size_t i = 0; i < instruction->decoded.operand_count_visible; i++)
		if (instruction->operands[i].type == ZYDIS_OPERAND_TYPE_MEMORY &&
		    instruction->operands[i].mem.type == ZYDIS_MEMOP_TYPE_MEM)
			return &instruction->operands[i];
	return NULL;
}

/* An address that is relative to the instruction is kept relative to its start. */
static bool describe_operand(const struct instruction *instruction, const ZydisDecodedOperand *memory,
			     union probe_operand *operand)
{
	bool is_relative = memory->mem.base == ZYDIS_REGISTER_RIP;
	int64_t displacement = memory->mem.disp.value + (is_relative ? instruction->decoded.length : 0);

	*operand = (union probe_operand){
		.displacement = (int32_t)displacement,
		.base = is_relative ? REGISTER_IP : number_of(memory->mem.base),
		.index = number_of(memory->mem.index),
		.shift = memory->mem.scale ? __builtin_ctz(memory->mem.scale) : 0,
		.flags = OPERAND_STACK | (memory->size / 8 <= PROBE_VALUE_MAX ? memory->size / 8 : 0),
	};
	return operand->displacement == displacement && instruction->decoded.address_width == 64 &&
	       memory->mem.segment != ZYDIS_REGISTER_FS && memory->mem.segment != ZYDIS_REGISTER_GS;
}

static void add_at(struct plan *plan, const struct instruction *site, struct site_role role)
{
	if (role.operand.base == REGISTER_IP)
		role.operand.displacement += (int32_t)(role.instruction - site->address);
	plan_add_role(plan, site->address, role);
}

static struct site_role new_role(enum role_kind kind, enum sample_kind sample_kind,
				 const struct instruction *instruction)
{
	return (struct site_role){ .kind = kind,
				   .sample_kind = sample_kind,
				   .instruction = instruction->address,
				   .operand = { .base = REGISTER_NONE, .index = REGISTER_NONE },
				   .size_register = REGISTER_NONE,
				   .source = REGISTER_NONE };
}

/* A mask, a bit offset or a condition would make the access smaller than its operand, or move it. */
static bool is_exact(const struct instruction *instruction, const ZydisDecodedOperand *memory)
{
	const ZydisDecodedInstruction *decoded = &instruction->decoded;
	const char *name = ZydisMnemonicGetString(decoded->mnemonic);

	return memory->size && memory->size <= 512 && !(memory->actions & ZYDIS_OPERAND_ACTION_CONDWRITE) &&
	       decoded->avx.mask.mode <= ZYDIS_MASK_MODE_DISABLED && decoded->mnemonic != ZYDIS_MNEMONIC_NOP &&
	       !strstr(name, "mask") && !strstr(name, "prefetch") && !starts_with(name, "cl") &&
	       !starts_with(name, "bt") && !starts_with(name, "cmov");
}

static bool may_be_shared(const struct plan *plan, const struct function *function, const struct site_role *role)
{
	uint64_t target = role->instruction + role->operand.displacement;

	if (role->operand.base == REGISTER_IP)
		return target >= plan->code.writable.start && target < plan->code.writable.end &&
		       !binary_import_at(plan->binary, target);
	return role->operand.base != REGISTER_SP && (role->operand.base != REGISTER_BP || !function->has_frame_pointer);
}

static enum formula formula_of(ZydisMnemonic mnemonic)
{
	switch (mnemonic) {
	case ZYDIS_MNEMONIC_MOV:
		return FORMULA_SET;
	case ZYDIS_MNEMONIC_ADD:
	case ZYDIS_MNEMONIC_INC:
		return FORMULA_ADD;
	case ZYDIS_MNEMONIC_SUB:
	case ZYDIS_MNEMONIC_DEC:
		return FORMULA_SUB;
	case ZYDIS_MNEMONIC_AND:
		return FORMULA_AND;
	case ZYDIS_MNEMONIC_OR:
		return FORMULA_OR;
	case ZYDIS_MNEMONIC_XOR:
		return FORMULA_XOR;
	default:
		return FORMULA_NONE;
	}
}

static void find_formula(struct site_role *role, const struct instruction *instruction)
{
	const ZydisDecodedOperand *source = &instruction->operands[1];

	role->formula = formula_of(instruction->decoded.mnemonic);
	if (instruction->decoded.operand_count_visible == 1)
		role->immediate = 1;
	else if (source->type == ZYDIS_OPERAND_TYPE_IMMEDIATE)
		role->immediate = source->imm.value.s;
	else if ((role->source = number_of(source->reg.value)) == REGISTER_NONE ||
		 (source->reg.value >= ZYDIS_REGISTER_AH && source->reg.value <= ZYDIS_REGISTER_BH))
		role->formula = FORMULA_NONE;
}

/* Finds the local variable that the address came from: unoptimised code loads a pointer just before it uses it. */
static void find_slot(struct site_role *role, const struct function *function, const struct instruction *instruction)
{
	while (function->has_frame_pointer && instruction-- > function->instructions.items &&
	       runs_straight_on(instruction)) {
		const ZydisDecodedOperand *memory = memory_operand(instruction);

		if (!changes(instruction, role->operand.base))
			continue;
		if (instruction->decoded.mnemonic == ZYDIS_MNEMONIC_MOV && memory &&
		    memory->mem.base == ZYDIS_REGISTER_RBP && !memory->mem.index) {
			role->flags |= SAMPLE_HAS_SLOT;
			role->slot = (int32_t)memory->mem.disp.value;
		}
		return;
	}
}

/* An instruction that may be probed and always leads to the access, with the same address. It may be the access. */
static const struct instruction *find_site_before(const struct function *function, const struct instruction *access,
						  union probe_operand operand)
{
	const struct instruction *site = access;

	while (!instruction_may_be_probed(&site->decoded))
		if (site-- == function->instructions.items || access - site > NEIGHBOURS_MAX ||
		    !runs_straight_on(site) || changes_address(site, operand))
			return NULL;
	return site;
}

/* Or else one that only the access leads to. */
static const struct instruction *find_site_after(const struct function *function, const struct instruction *access,
						 union probe_operand operand)
{
	for (const struct instruction *last = access;
	     last < &ARRAY_LAST(function->instructions) && last - access < NEIGHBOURS_MAX; last++) {
		if (!runs_straight_on(last) || changes_address(last, operand) || last[1].is_target)
			return NULL;
		if (instruction_may_be_probed(&last[1].decoded))
			return last + 1;
	}
	return NULL;
}

/* The probes cannot see vector registers, so what such a write left is read at the next instruction. */
static void plan_write(struct plan *plan, const struct function *function, const struct instruction *instruction,
		       const struct instruction *site, struct site_role *role)
{
	const struct instruction *next = instruction + 1;

	if (site == instruction)
		find_formula(role, instruction);
	else if (site == next)
		role->formula = FORMULA_DONE;
	if (site > next)
		return;
	if (role->formula || !(role->operand.flags & OPERAND_SIZE) || next > &ARRAY_LAST(function->instructions) ||
	    !instruction_may_be_probed(&next->decoded))
		return;

	struct site_role written = new_role(ROLE_WRITTEN, SAMPLE_WRITE, instruction);

	written.priority = role->priority;
	role->operand.flags |= OPERAND_AGAIN;
	add_at(plan, next, written);
}

/* The name of the function that a stub in the procedure linkage table jumps to, or NULL. */
static const char *import_behind(struct plan *plan, uint64_t address)
{
	struct instruction stub;

	if (!decode(&plan->code, address, &stub) ||
	    (stub.decoded.mnemonic == ZYDIS_MNEMONIC_ENDBR64 && !decode(&plan->code, end_of(&stub), &stub)))
		return NULL;

	const ZydisDecodedOperand *slot = memory_operand(&stub);

	if (stub.decoded.mnemonic != ZYDIS_MNEMONIC_JMP || !slot || slot->mem.base != ZYDIS_REGISTER_RIP)
		return NULL;
	return binary_import_at(plan->binary, end_of(&stub) + slot->mem.disp.value);
}

static void plan_copy(struct plan *plan, const struct instruction *call, enum priority priority)
{
	const char *name = import_behind(plan, instruction_target(call));

	for (size_t i = 0; name && i < COUNT_OF(copiers); i++) {
		struct site_role role = new_role(ROLE_ACCESS, SAMPLE_READ, call);

		if (strcmp(name, copiers[i].name) != 0)
			continue;
		role.priority = priority;
		role.size_register = copiers[i].size;
		role.operand.flags = OPERAND_STACK | (copiers[i].size == REGISTER_NONE ? OPERAND_STRING : 0);
		if ((role.operand.base = copiers[i].read) != REGISTER_NONE)
			add_at(plan, call, role);
		role.sample_kind = SAMPLE_WRITE;
		if ((role.operand.base = copiers[i].written) != REGISTER_NONE)
			add_at(plan, call, role);
	}
}

void plan_access(struct plan *plan, const struct function *function, const struct instruction *instruction,
		 enum priority priority)
{
	const ZydisDecodedOperand *memory = memory_operand(instruction);
	struct site_role role = new_role(ROLE_ACCESS, SAMPLE_READ, instruction);
	ZydisMnemonic mnemonic = instruction->decoded.mnemonic;

	if ((mnemonic == ZYDIS_MNEMONIC_CALL || mnemonic == ZYDIS_MNEMONIC_JMP) &&
	    instruction_may_be_probed(&instruction->decoded))
		plan_copy(plan, instruction, priority);
	if (!memory || instruction_is_atomic(&instruction->decoded) || !is_exact(instruction, memory) ||
	    !describe_operand(instruction, memory, &role.operand) || !may_be_shared(plan, function, &role))
		return;

	const struct instruction *site = find_site_before(function, instruction, role.operand)
						 ?: find_site_after(function, instruction, role.operand);

	if (!site)
		return;
	role.priority = priority;
	role.size = memory->size / 8;
	find_slot(&role, function, instruction);
	if (memory->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) {
		role.sample_kind = SAMPLE_WRITE;
		role.flags |= memory->actions & ZYDIS_OPERAND_ACTION_MASK_READ ? SAMPLE_UPDATE : 0;
		plan_write(plan, function, instruction, site, &role);
	}
	add_at(plan, site, role);
}

/* Without this probe the operation is taken to release as soon as the thread's last sample. */
static void plan_before_atomic(struct plan *plan, const struct function *function, const struct instruction *atomic)
{
	const struct site_role before = new_role(ROLE_BEFORE_ATOMIC, SAMPLE_PROGRESS, atomic);
	const struct instruction *site = find_site_before(function, atomic, before.operand);

	if (site)
		add_at(plan, site, before);
}

/* An operation whose address is not known acquires at the thread's next sample too. */
static bool plan_without_address(struct plan *plan, const struct function *function, const struct instruction *atomic,
				 struct site_role role)
{
	const struct instruction *site =
		find_site_before(function, atomic, new_role(ROLE_BEFORE_ATOMIC, SAMPLE_PROGRESS, atomic).operand);

	for (const struct instruction *next = atomic; site && next > site; next--)
		if (next->is_target)
			return false;
	role.size = 0;
	if (site)
		add_at(plan, site, role);
	return site;
}

/* The kernel refuses a uprobe on the operation itself. A hit that a jump brings adds order, which invents no race. */
bool plan_atomic(struct plan *plan, const struct function *function, const struct instruction *instruction)
{
	const ZydisDecodedOperand *memory = memory_operand(instruction);
	struct site_role role = new_role(ROLE_ATOMIC, SAMPLE_ATOMIC, instruction);
	ZydisMnemonic mnemonic = instruction->decoded.mnemonic;

	if (!memory || (memory->mem.base == ZYDIS_REGISTER_RSP && mnemonic == ZYDIS_MNEMONIC_OR))
		return true; /* a fence */
	if (describe_operand(instruction, memory, &role.operand))
		role.size = memory->size / 8;
	role.flags = mnemonic == ZYDIS_MNEMONIC_ADD || mnemonic == ZYDIS_MNEMONIC_INC ? SAMPLE_COUNTS : 0;
	plan_before_atomic(plan, function, instruction);
	for (const struct instruction *last = instruction; last < &ARRAY_LAST(function->instructions); last++) {
		if (changes_address(last, role.operand))
			role.size = 0;
		if (instruction_may_be_probed(&last[1].decoded)) {
			add_at(plan, last + 1, role);
			return true;
		}
		if (last[1].decoded.meta.branch_type != ZYDIS_BRANCH_TYPE_NONE)
			break;
	}
	return plan_without_address(plan, function, instruction, role);
}

bool plan_entry(struct plan *plan, uint64_t address, struct site_role role)
{
	struct instruction next;

	for (int i = 0; i < NEIGHBOURS_MAX && decode(&plan->code, address, &next); i++, address = end_of(&next)) {
		if (instruction_may_be_probed(&next.decoded)) {
			plan_add_role(plan, address, role);
			return true;
		}
		if (next.decoded.meta.branch_type != ZYDIS_BRANCH_TYPE_NONE || changes(&next, REGISTER_DI) ||
		    changes(&next, REGISTER_SI))
			break;
	}
	return false;
}
