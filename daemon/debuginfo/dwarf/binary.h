/* The symbols, lines, variables and types of an ELF file, through libelf and libdw. Addresses are the file's own. */
#pragma once

#include <libelf.h>

#include "daemon/debuginfo/expression.h"

struct binary;

struct binary_symbol {
	const char *name;
	uint64_t address;
	uint64_t size;
	bool is_function;
};

/* A variable with a fixed address. */
struct binary_variable {
	const char *name; /* qualified by its namespaces, classes and function */
	uint64_t address;
	uint64_t size;
	const struct type *type; /* NULL if only a symbol names it */
};

struct binary_place {
	const char *file; /* absolute if the debug information allows; NULL if unknown */
	unsigned line;
	unsigned column;
	const char *function; /* NULL if unknown */
};

/* How to find the caller's frame. Registers are numbered as instructions encode them. */
struct binary_frame_rule {
	unsigned base; /* the register to which `offset` is added, to give the caller's stack pointer */
	int64_t offset;
	int64_t saved_frame_pointer; /* its offset from there, or 0 if the register still has it */
};

/* Where a pointer is while an instruction runs: in a register, or also at an offset from the frame pointer. */
struct binary_holder {
	unsigned number;
	bool has_slot;
	int64_t slot;
};

/*
 * Takes over the files. `debug` and `supplement` may be NULL. Debug information that is damaged counts as absent.
 * All that the functions below return lasts as long as the binary, and its types as long as `types`.
 */
struct binary *binary_new(Elf *file, Elf *debug, Elf *supplement, struct type_pool *types);
void binary_free(struct binary *binary);

/* In hexadecimal, or NULL. The caller frees these two. */
char *elf_build_id(Elf *file);

/* The build ID of the supplement that a debug file needs, and its path. */
char *elf_supplement_id(Elf *file, const char **path);

/* The name of the separate debug file, or NULL. */
const char *elf_debug_link(Elf *file);
bool elf_has_lines(Elf *file);

/* Whether the address is in a segment that is loaded. */
bool binary_holds(const struct binary *binary, uint64_t address);

/* The defined functions and objects, by address. */
const struct binary_symbol *binary_symbols(const struct binary *binary, size_t *count);
const struct binary_symbol *binary_symbol_at(const struct binary *binary, uint64_t address);

/* The name of the function whose address the loader puts at `address`, or NULL. */
const char *binary_import_at(struct binary *binary, uint64_t address);

/* The place of an instruction, then those of the calls that were inlined around it. Gives at least one. */
size_t binary_places(struct binary *binary, uint64_t address, struct binary_place *places, size_t room);

bool binary_frame_rule(struct binary *binary, uint64_t address, struct binary_frame_rule *rule);

/* The variable that holds `address`, or NULL. */
const struct binary_variable *binary_variable_at(struct binary *binary, uint64_t address);

/* The variable with that name, in which any leading qualifiers may be left out. *variable is NULL if there is none. */
struct error *binary_find_variable(struct binary *binary, const char *name, const struct binary_variable **variable);

void binary_list_variables(struct binary *binary, name_visitor *visit, void *visitor);

/* Finds `size_t` or `struct job`, or returns NULL. */
const struct type *binary_find_type(struct binary *binary, const char *name);

/* The name of the local pointer in `holder` at an instruction, and the type that it points to; or NULL. */
const char *binary_find_pointer(struct binary *binary, uint64_t address, struct binary_holder holder,
				const struct type **pointee);

/* The name that a C++ symbol has in the source, without parameters, or else a copy. The caller frees it. */
char *symbol_source_name(const char *name);
