/* Reads what depends on the processor: relocations, rules for unwinding, and the registers that hold variables. */
#include "daemon/debuginfo/dwarf/binary_private.h"

enum {
	DWARF_BP = 6,
	DWARF_SP = 7,
	ENCODED_SP = 4,
	ENCODED_BP = 5
};

/* DWARF's number for each register, in the order that instructions encode them. */
static const uint8_t dwarf_numbers[] = { 0, 2, 1, 3, 7, 6, 4, 5, 8, 9, 10, 11, 12, 13, 14, 15 };

/* In a function with a frame pointer, the canonical frame address is this far above it. */
#define FRAME_POINTER_TO_CFA 16

static void read_imports(struct binary *binary, Elf *file, Elf_Scn *section)
{
	GElf_Shdr header, table;
	GElf_Rela relocation;
	GElf_Sym symbol;

	if (!gelf_getshdr(section, &header) || header.sh_type != SHT_RELA ||
	    !gelf_getshdr(elf_getscn(file, header.sh_link), &table))
		return;

	Elf_Data *symbols = elf_getdata(elf_getscn(file, header.sh_link), NULL);

	for (int i = 0; gelf_getrela(elf_getdata(section, NULL), i, &relocation); i++) {
		uint32_t type = GELF_R_TYPE(relocation.r_info);

		if ((type == R_X86_64_JUMP_SLOT || type == R_X86_64_GLOB_DAT) &&
		    gelf_getsym(symbols, GELF_R_SYM(relocation.r_info), &symbol))
			map_set_pointer(&binary->imports, relocation.r_offset,
					elf_strptr(file, table.sh_link, symbol.st_name));
	}
}

const char *binary_import_at(struct binary *binary, uint64_t address)
{
	if (!TAKE(binary->has_imports, true))
		for (Elf_Scn *section = NULL; (section = elf_nextscn(binary->files[0], section));)
			read_imports(binary, binary->files[0], section);
	return map_get_pointer(&binary->imports, address);
}

bool binary_frame_rule(struct binary *binary, uint64_t address, struct binary_frame_rule *rule)
{
	_cleanup_free_ Dwarf_Frame *frame = NULL;
	Dwarf_Op room[3], *operations;
	size_t count;

	if (!binary->frames || dwarf_cfi_addrframe(binary->frames, address, &frame) ||
	    dwarf_frame_cfa(frame, &operations, &count) || count != 1 || operations->atom != DW_OP_bregx ||
	    (operations->number != DWARF_SP && operations->number != DWARF_BP))
		return false;
	*rule = (struct binary_frame_rule){ operations->number == DWARF_SP ? ENCODED_SP : ENCODED_BP,
					    (int64_t)operations->number2 };

	/* The outermost frame has no return address. */
	if (dwarf_frame_register(frame, dwarf_frame_info(frame, NULL, NULL, NULL), room, &operations, &count) || !count)
		return false;
	if (!dwarf_frame_register(frame, DWARF_BP, room, &operations, &count) && count == 2 &&
	    operations[1].atom == DW_OP_plus_uconst)
		rule->saved_frame_pointer = (int64_t)operations[1].number;
	return true;
}

static const Dwarf_Op *simple_location(Dwarf_Die *entry, unsigned name, uint64_t address)
{
	Dwarf_Attribute attribute;
	Dwarf_Op *operations;
	size_t count;

	if (dwarf_getlocation_addr(dwarf_attr(entry, name, &attribute), address, &operations, &count, 1) != 1 ||
	    count != 1)
		return NULL;
	return operations;
}

bool is_in_holder(Dwarf_Die *variable, Dwarf_Die *function, uint64_t address, struct binary_holder holder)
{
	const Dwarf_Op *location = simple_location(variable, DW_AT_location, address);
	const Dwarf_Op *base = simple_location(function, DW_AT_frame_base, address);

	if (location && holder.number < COUNT_OF(dwarf_numbers) &&
	    location->atom == DW_OP_reg0 + dwarf_numbers[holder.number])
		return true;
	if (!location || !base || !holder.has_slot || location->atom != DW_OP_fbreg)
		return false;
	return (int64_t)location->number + (base->atom == DW_OP_call_frame_cfa ? FRAME_POINTER_TO_CFA : 0) ==
	       holder.slot;
}
