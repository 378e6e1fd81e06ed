/*
 * Links one function's object file. ORC would do it too, but anew in each worker and at other addresses, and a
 * checkpoint holds return addresses. The file comes from LLVM in this very process, so it needs no cursor.
 */
#include <elf.h>

#include "daemon/replay/codegen/native.h"

struct linker {
	const char *object;
	const Elf64_Shdr *sections;
	size_t section_count;
	const Elf64_Sym *symbols;
	size_t symbol_count;
	const char *names;
	uint32_t *section_places, *stub_places; /* in the code */
	ARRAY(char) imports;
	struct native head;
};

static bool is_loaded(const Elf64_Shdr *section)
{
	return (section->sh_flags & SHF_ALLOC) && section->sh_type == SHT_PROGBITS;
}

static void find_symbols(struct linker *linker)
{
	for (const Elf64_Shdr *table = linker->sections; table < linker->sections + linker->section_count; table++) {
		if (table->sh_type != SHT_SYMTAB)
			continue;
		linker->symbols = (const Elf64_Sym *)(linker->object + table->sh_offset);
		linker->symbol_count = table->sh_size / sizeof(Elf64_Sym);
		linker->names = linker->object + linker->sections[table->sh_link].sh_offset;
	}
}

static void lay_out(struct linker *linker)
{
	uint32_t end = 0;

	for (size_t i = 1; i < linker->symbol_count; i++) {
		const char *name = linker->names + linker->symbols[i].st_name;

		if (linker->symbols[i].st_shndx != SHN_UNDEF)
			continue;
		linker->stub_places[i] = TAKE(end, end + STUB_SIZE);
		linker->head.import_count++;
		ARRAY_APPEND(linker->imports, name, strlen(name) + 1);
	}
	for (size_t i = 0; i < linker->section_count; i++) {
		if (!is_loaded(&linker->sections[i]))
			continue;
		linker->section_places[i] = ALIGN_UP(end, MAX(linker->sections[i].sh_addralign, 1));
		end = linker->section_places[i] + linker->sections[i].sh_size;
	}
	linker->head.code_size = end;
	linker->head.size = sizeof(struct native) + end + linker->imports.count;
}

static uint32_t place_of(const struct linker *linker, size_t index)
{
	const Elf64_Sym *symbol = &linker->symbols[index];

	if (symbol->st_shndx == SHN_UNDEF || symbol->st_shndx >= linker->section_count)
		return linker->stub_places[index];
	return linker->section_places[symbol->st_shndx] + symbol->st_value;
}

static struct error *relocate(const struct linker *linker, const Elf64_Shdr *table, char *code)
{
	const Elf64_Rela *entries = (const Elf64_Rela *)(linker->object + table->sh_offset);

	for (const Elf64_Rela *entry = entries; entry < entries + table->sh_size / sizeof(*entry); entry++) {
		unsigned type = ELF64_R_TYPE(entry->r_info);
		uint32_t here = linker->section_places[table->sh_info] + entry->r_offset;
		uint32_t distance = place_of(linker, ELF64_R_SYM(entry->r_info)) + entry->r_addend - here;

		if (type == R_X86_64_GOTPCREL || type == R_X86_64_GOTPCRELX || type == R_X86_64_REX_GOTPCRELX)
			distance += STUB_TARGET;
		else if (type != R_X86_64_PC32 && type != R_X86_64_PLT32)
			return error_new(ERROR_UNSUPPORTED, "its code has a relocation of type %u", type);
		memcpy(code + here, &distance, sizeof(distance));
	}
	return NULL;
}

static struct error *fill(const struct linker *linker, struct native *native, const char *entry)
{
	static const uint8_t jump[] = { 0xff, 0x25, STUB_TARGET - 6, 0, 0, 0 };

	*native = linker->head;
	for (size_t i = 0; i < native->import_count; i++)
		memcpy(native->bytes + i * STUB_SIZE, jump, sizeof(jump));
	if (linker->imports.count)
		memcpy(native->bytes + native->code_size, linker->imports.items, linker->imports.count);
	for (size_t i = 0; i < linker->section_count; i++)
		if (is_loaded(&linker->sections[i]))
			memcpy(native->bytes + linker->section_places[i],
			       linker->object + linker->sections[i].sh_offset, linker->sections[i].sh_size);
	for (const Elf64_Shdr *table = linker->sections; table < linker->sections + linker->section_count; table++)
		if (table->sh_type == SHT_RELA && is_loaded(&linker->sections[table->sh_info]))
			TRY(relocate(linker, table, native->bytes));
	for (size_t i = 0; i < linker->symbol_count; i++)
		if (ELF64_ST_TYPE(linker->symbols[i].st_info) == STT_FUNC &&
		    !strcmp(linker->names + linker->symbols[i].st_name, entry))
			native->entry = place_of(linker, i);
	return NULL;
}

struct error *native_link(struct native **out, const void *object, size_t size, const char *entry)
{
	const Elf64_Ehdr *header = object;
	struct linker linker = { object, (const Elf64_Shdr *)((const char *)object + header->e_shoff), header->e_shnum,
				 .head.magic = NATIVE_MAGIC };

	if (size > NATIVE_SIZE_MAX / 2)
		return error_new(ERROR_UNSUPPORTED, "it is too large");
	find_symbols(&linker);

	_cleanup_free_ uint32_t *places = xcalloc(linker.section_count + linker.symbol_count, sizeof(*places));
	linker.section_places = places;
	linker.stub_places = places + linker.section_count;
	lay_out(&linker);

	_cleanup_free_ _unused_ char *imports = linker.imports.items;
	_cleanup_free_ struct native *native = xcalloc(1, linker.head.size);
	TRY(fill(&linker, native, entry));
	*out = TAKE_PTR(native);
	return NULL;
}
