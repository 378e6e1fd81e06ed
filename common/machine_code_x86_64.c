/* Reads the code of an ELF file through its program headers, which stripping leaves in place. */
#include "common/machine_code_x86_64.h"

#include <elf.h>

#include "common/cursor.h"

#define SEGMENT_MAX (512u << 20)
#define HEADERS_MAX 256

/* How .eh_frame_hdr starts when its pointers are 32-bit offsets, as every linker makes them. */
static const uint8_t table_encodings[] = { 1, 0x1b, 0x03, 0x3b };

#define M(name) ZYDIS_MNEMONIC_##name

/* clang-format off */
const ZydisMnemonic probe_allow_list[] = {
	M(MOV), M(MOVZX), M(MOVSX), M(MOVSXD), M(LEA), M(PUSH), M(POP), M(NOP),
	M(ADD), M(SUB), M(INC), M(DEC), M(NEG), M(IMUL), M(CMP), M(TEST),
	M(AND), M(OR), M(XOR), M(NOT), M(SHL), M(SHR), M(SAR), M(SETZ), M(SETNZ), M(SETB),
	M(CALL), M(RET), M(JMP), M(JZ), M(JNZ), M(JS), M(JNS), M(JB), M(JNB), M(JBE), M(JNBE),
	M(JL), M(JNL), M(JLE), M(JNLE),
	M(MOVSS), M(MOVSD), M(MOVD), M(MOVQ), M(MOVUPS), M(MOVAPS), M(MOVUPD), M(MOVAPD), M(MOVDQU), M(MOVDQA),
	M(ADDSD), M(SUBSD), M(MULSD), M(DIVSD), M(ADDSS), M(MULSS),
	0,
};
/* clang-format on */

static bool has_plain_form(const ZydisDecodedInstruction *instruction)
{
	switch (instruction->mnemonic) {
	case M(NOP): /* the kernel may turn a long one into a call */
		return instruction->length == 1;
	case M(CALL):
	case M(JMP):
		return instruction->raw.imm[0].is_relative;
	case M(RET):
		return instruction->opcode == 0xc3;
	case M(PUSH):
	case M(POP):
		return instruction->opcode_map == ZYDIS_OPCODE_MAP_DEFAULT && (instruction->opcode & 0xf0) == 0x50;
	case M(MOV): /* not of segment, control or debug registers */
		return instruction->opcode_map == ZYDIS_OPCODE_MAP_DEFAULT && (instruction->opcode & 0xfd) != 0x8c;
	default:
		return instruction->meta.category != ZYDIS_CATEGORY_STRINGOP;
	}
}

static bool has_plain_prefixes(const ZydisDecodedInstruction *instruction)
{
	for (size_t i = 0; i < instruction->raw.prefix_count; i++) {
		uint8_t prefix = instruction->raw.prefixes[i].value;

		if (instruction->meta.branch_type != ZYDIS_BRANCH_TYPE_NONE)
			return false;
		if ((prefix & 0xf0) != 0x40 && prefix != 0x66 &&
		    instruction->raw.prefixes[i].type != ZYDIS_PREFIX_TYPE_MANDATORY)
			return false;
	}
	return true;
}

/* The kernel accepts a uprobe on some VEX stores, and then skips the store. */
bool instruction_may_be_probed(const ZydisDecodedInstruction *instruction)
{
	const ZydisMnemonic *allowed = probe_allow_list;

	while (*allowed && *allowed != instruction->mnemonic)
		allowed++;
	return *allowed && instruction->encoding == ZYDIS_INSTRUCTION_ENCODING_LEGACY && has_plain_form(instruction) &&
	       has_plain_prefixes(instruction);
}

bool machine_code_decode(const struct machine_code *code, uint64_t address, ZydisDecodedInstruction *instruction,
			 ZydisDecodedOperand *operands)
{
	ZydisDecoder decoder;

	if (address < code->range.start || address >= code->range.end)
		return false;

	const uint8_t *bytes = code->bytes + (address - code->range.start);
	size_t size = code->range.end - address;

	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	return ZYAN_SUCCESS(operands ? ZydisDecoderDecodeFull(&decoder, bytes, size, instruction, operands)
				     : ZydisDecoderDecodeInstruction(&decoder, NULL, bytes, size, instruction));
}

void machine_code_sort(struct machine_code *code)
{
	uint64_t free_from = code->range.start;
	size_t kept = 0;

	ARRAY_SORT_BY(code->functions, start);
	ARRAY_FOREACH(function, code->functions) {
		if (function->start < free_from || function->end <= function->start || function->end > code->range.end)
			continue;
		free_from = function->end;
		code->functions.items[kept++] = *function;
	}
	code->functions.count = kept;
}

const struct code_range *machine_code_function(const struct machine_code *code, uint64_t address)
{
	const struct code_range *function = ARRAY_FLOOR(code->functions, start, address);

	return function && address < function->end ? function : NULL;
}

static struct error *read_exactly(int fd, void *bytes, size_t size, uint64_t offset)
{
	if (pread(fd, bytes, size, (off_t)offset) != (ssize_t)size)
		return error_new(ERROR_FORMAT, "it is cut short, or cannot be read");
	return NULL;
}

static struct error *read_segment(int fd, const Elf64_Phdr *segment, uint8_t **bytes)
{
	if (segment->p_filesz > SEGMENT_MAX || segment->p_vaddr > UINT64_MAX / 2)
		return error_new(ERROR_UNSUPPORTED, "it has a segment of more than %u MB", SEGMENT_MAX >> 20);
	*bytes = xreallocarray(NULL, segment->p_filesz + 1, 1);
	return read_exactly(fd, *bytes, segment->p_filesz, segment->p_offset);
}

static struct error *read_at(struct cursor segment, uint64_t offset, void *out, size_t size)
{
	const uint8_t *skipped;

	TRY(cursor_view(&segment, &skipped, offset));
	return cursor_bytes(&segment, out, size);
}

/* `table` is the offset of .eh_frame_hdr in a segment that holds .eh_frame too, and is loaded at `address`. */
static struct error *read_functions(struct machine_code *code, struct cursor segment, uint64_t address, uint64_t table)
{
	struct {
		uint8_t encodings[4];
		int32_t frames;
		uint32_t count;
	} header;

	TRY(read_at(segment, table, &header, sizeof(header)));
	if (memcmp(header.encodings, table_encodings, sizeof(table_encodings)) != 0)
		return NULL;
	for (uint64_t i = 0; i < header.count; i++) {
		int32_t entry[2];	/* the function, its description */
		int32_t description[4]; /* its length, its common part, the function, the function's size */
		char kind[3];

		TRY(read_at(segment, table + sizeof(header) + i * sizeof(entry), entry, sizeof(entry)));
		TRY(read_at(segment, table + entry[1], description, sizeof(description)));
		TRY(read_at(segment, table + entry[1] + 4 - description[1] + 9, kind, sizeof(kind)));

		uint64_t start = address + table + entry[0];

		/* A signal trampoline's description starts a byte early, which may be within an instruction. */
		if (start == address + table + entry[1] + 8 + description[2] && memcmp(kind, "zRS", sizeof(kind)) != 0)
			ARRAY_PUSH(code->functions, (struct code_range){ start, start + (uint32_t)description[3] });
	}
	return NULL;
}

static struct error *read_table(struct machine_code *code, int fd, const Elf64_Phdr *table, const Elf64_Phdr *segment)
{
	_cleanup_free_ uint8_t *bytes = NULL;

	if (!table || segment->p_type != PT_LOAD || table->p_vaddr - segment->p_vaddr >= segment->p_filesz)
		return NULL;
	TRY(read_segment(fd, segment, &bytes));
	return read_functions(code, cursor_over(bytes, segment->p_filesz), segment->p_vaddr,
			      table->p_vaddr - segment->p_vaddr);
}

static const Elf64_Phdr *largest(const Elf64_Phdr *segments, size_t count, uint32_t type, uint32_t flags)
{
	const Elf64_Phdr *found = NULL;

	for (const Elf64_Phdr *next = segments; next < segments + count; next++)
		if (next->p_type == type && (next->p_flags & flags) == flags &&
		    (!found || next->p_memsz > found->p_memsz))
			found = next;
	return found;
}

static struct code_range find_writable(const Elf64_Phdr *segments, size_t count)
{
	const Elf64_Phdr *fixed = largest(segments, count, PT_GNU_RELRO, 0);
	struct code_range range = { UINT64_MAX, 0 };

	for (const Elf64_Phdr *next = segments; next < segments + count; next++)
		if (next->p_type == PT_LOAD && next->p_flags & PF_W)
			range = (struct code_range){ MIN(range.start, next->p_vaddr),
						     MAX(range.end, next->p_vaddr + next->p_memsz) };
	if (fixed && fixed->p_vaddr == range.start)
		range.start += fixed->p_memsz;
	return range;
}

struct error *machine_code_read(struct machine_code *code, int fd)
{
	Elf64_Phdr segments[HEADERS_MAX];
	Elf64_Ehdr header;

	TRY(read_exactly(fd, &header, sizeof(header), 0));
	if (memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64 ||
	    header.e_machine != EM_X86_64 || header.e_phentsize != sizeof(*segments) || header.e_phnum > HEADERS_MAX)
		return error_new(ERROR_UNSUPPORTED, "it is not an ELF file for x86-64");
	TRY(read_exactly(fd, segments, header.e_phnum * sizeof(*segments), header.e_phoff));

	const Elf64_Phdr *text = largest(segments, header.e_phnum, PT_LOAD, PF_X);

	if (!text)
		return error_new(ERROR_FORMAT, "it has no code");
	TRY(read_segment(fd, text, &code->bytes));
	code->range = (struct code_range){ text->p_vaddr, text->p_vaddr + text->p_filesz };
	code->offset = text->p_offset;
	code->writable = find_writable(segments, header.e_phnum);
	for (size_t i = 0; i < header.e_phnum; i++)
		TRY(read_table(code, fd, largest(segments, header.e_phnum, PT_GNU_EH_FRAME, 0), &segments[i]));
	machine_code_sort(code);
	return NULL;
}

void machine_code_clear(struct machine_code *code)
{
	free(code->bytes);
	ARRAY_FREE(code->functions);
}
