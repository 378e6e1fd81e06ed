/* Opens a binary, and reads what needs no debug information: its identity and its symbols. */
#include <elfutils/libdwelf.h>
#include <gelf.h>

#include "daemon/debuginfo/demangle.h"
#include "daemon/debuginfo/dwarf/binary_private.h"

static char *to_hexadecimal(const uint8_t *bytes, ssize_t size)
{
	char *text = size > 1 ? xcalloc(2 * size + 1, 1) : NULL;

	for (ssize_t i = 0; text && i < size; i++)
		snprintf(text + 2 * i, 3, "%02x", bytes[i]);
	return text;
}

char *elf_build_id(Elf *file)
{
	const void *id = NULL;
	ssize_t size = file ? dwelf_elf_gnu_build_id(file, &id) : 0;

	return to_hexadecimal(id, size);
}

static Elf_Scn *find_section(Elf *file, const char *wanted)
{
	GElf_Shdr header;
	size_t names;

	if (elf_getshdrstrndx(file, &names))
		return NULL;
	for (Elf_Scn *section = NULL; (section = elf_nextscn(file, section));) {
		const char *name = gelf_getshdr(section, &header) ? elf_strptr(file, names, header.sh_name) : NULL;

		if (name && header.sh_type != SHT_NOBITS && !strcmp(name, wanted))
			return section;
	}
	return NULL;
}

char *elf_supplement_id(Elf *file, const char **path)
{
	Elf_Data *data = elf_getdata(find_section(file, ".gnu_debugaltlink"), NULL);
	size_t length = data && data->d_buf ? strnlen(data->d_buf, data->d_size) : 0;

	if (!length || length == data->d_size)
		return NULL;
	*path = data->d_buf;
	return to_hexadecimal((const uint8_t *)*path + length + 1, (ssize_t)(data->d_size - length - 1));
}

const char *elf_debug_link(Elf *file)
{
	GElf_Word checksum;

	return dwelf_elf_gnu_debuglink(file, &checksum);
}

bool elf_has_lines(Elf *file)
{
	return find_section(file, ".debug_line");
}

static void read_symbols(struct binary *binary, Elf *file)
{
	for (Elf_Scn *section = NULL; file && (section = elf_nextscn(file, section));) {
		GElf_Shdr header;
		GElf_Sym symbol;

		if (!gelf_getshdr(section, &header) || (header.sh_type != SHT_SYMTAB && header.sh_type != SHT_DYNSYM))
			continue;
		for (int i = 0; gelf_getsym(elf_getdata(section, NULL), i, &symbol); i++) {
			const char *name = elf_strptr(file, header.sh_link, symbol.st_name);
			int type = GELF_ST_TYPE(symbol.st_info);

			if (name && symbol.st_shndx != SHN_UNDEF && symbol.st_size &&
			    (type == STT_FUNC || type == STT_OBJECT))
				ARRAY_PUSH(binary->symbols, (struct binary_symbol){ name, symbol.st_value,
										    symbol.st_size, type == STT_FUNC });
		}
	}
}

/* Of the names at one address, the last is shown: the one with the fewest leading underscores. */
static int compare_symbols(const void *first, const void *second)
{
	const struct binary_symbol *a = first, *b = second;

	return COMPARE(a->address, b->address) ?: COMPARE(strspn(b->name, "_"), strspn(a->name, "_"));
}

struct binary *binary_new(Elf *file, Elf *debug, Elf *supplement, struct type_pool *types)
{
	struct binary *binary = NEW(struct binary);
	const char *path;
	_cleanup_free_ char *needed = elf_supplement_id(debug ?: file, &path);

	*binary = (struct binary){ .files = { file, debug, supplement }, .types = types };
	read_symbols(binary, file);
	read_symbols(binary, debug);
	ARRAY_SORT(binary->symbols, compare_symbols);
	binary->frames = dwarf_getcfi_elf(file);
	binary->supplement = supplement ? dwarf_begin_elf(supplement, DWARF_C_READ, NULL) : NULL;
	/* Without the supplement, libdw would look for it at a path that the file names. */
	if (!needed || binary->supplement)
		binary->dwarf = dwarf_begin_elf(debug ?: file, DWARF_C_READ, NULL);
	if (binary->dwarf && binary->supplement)
		dwarf_setalt(binary->dwarf, binary->supplement);
	return binary;
}

void binary_free(struct binary *binary)
{
	if (!binary)
		return;
	dwarf_cfi_end(binary->frames);
	dwarf_end(binary->dwarf);
	dwarf_end(binary->supplement);
	for (size_t i = 0; i < COUNT_OF(binary->files); i++)
		elf_end(binary->files[i]);
	ARRAY_FREE(binary->symbols);
	ARRAY_FREE(binary->units);
	ARRAY_FREE(binary->variables);
	map_clear(&binary->imports);
	map_clear(&binary->definitions);
	map_clear(&binary->names);
	map_clear(&binary->converted);
	free(binary);
}

bool binary_holds(const struct binary *binary, uint64_t address)
{
	GElf_Phdr segment;

	for (int i = 0; gelf_getphdr(binary->files[0], i, &segment); i++)
		if (segment.p_type == PT_LOAD && address - segment.p_vaddr < segment.p_memsz)
			return true;
	return false;
}

const struct binary_symbol *binary_symbols(const struct binary *binary, size_t *count)
{
	*count = binary->symbols.count;
	return binary->symbols.items;
}

const struct binary_symbol *binary_symbol_at(const struct binary *binary, uint64_t address)
{
	const struct binary_symbol *symbol = ARRAY_FLOOR(binary->symbols, address, address);

	return symbol && address - symbol->address < symbol->size ? symbol : NULL;
}

char *symbol_source_name(const char *name)
{
	char *plain = demangle(name);
	char *next = plain ? strrchr(plain, ')') : NULL;

	if (!plain)
		return xstrndup(name, strcspn(name, "@"));
	if (!next || strchr(next, ':'))
		return plain;
	for (int depth = 0; next > plain && (depth += (*next == ')') - (*next == '(')); next--)
		;
	*next = '\0';
	return plain;
}
