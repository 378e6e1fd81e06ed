/* What the files of this folder share. An entry is a DWARF debugging information entry, or DIE. */
#pragma once

#include <dwarf.h>
#include <elfutils/libdw.h>

#include "common/array.h"
#include "common/map.h"
#include "daemon/debuginfo/dwarf/binary.h"
#include "daemon/debuginfo/text.h"

struct unit_range {
	uint64_t start;
	uint64_t end;
	Dwarf_Die unit;
};

struct binary {
	Elf *files[3];
	Dwarf *dwarf; /* may be NULL, as may the next two */
	Dwarf *supplement;
	Dwarf_CFI *frames;
	struct type_pool *types;
	ARRAY(struct binary_symbol) symbols;

	/* These are filled in on first use. */
	bool has_imports, has_units, has_index;
	struct map imports;
	ARRAY(struct unit_range) units;
	ARRAY(struct binary_variable) variables; /* by address */
	struct map definitions;			 /* from the hash of a type's name and kind to its entry */
	struct map names;			 /* from a type's or declaration's entry to its qualified name */
	struct map converted;			 /* from an entry to its struct type */
};

/* `child` is each child of the entry `parent` in turn. */
#define FOREACH_CHILD(child, parent)                                                                                   \
	for (Dwarf_Die child, *more_ = dwarf_child(parent, &child) ? NULL : &child; more_;                             \
	     more_ = dwarf_siblingof(&child, &child) ? NULL : more_)

static inline bool entry_refers(Dwarf_Die *entry, unsigned name, Dwarf_Die *target)
{
	Dwarf_Attribute attribute;

	return dwarf_formref_die(dwarf_attr_integrate(entry, name, &attribute), target);
}

static inline uint64_t entry_number(Dwarf_Die *entry, unsigned name, uint64_t absent)
{
	Dwarf_Attribute attribute;
	Dwarf_Word number;

	return dwarf_formudata(dwarf_attr_integrate(entry, name, &attribute), &number) ? absent : number;
}

static inline uint64_t definition_key(int tag, const char *name)
{
	return hash_mix(tag == DW_TAG_class_type ? DW_TAG_structure_type : tag, text_hash(name));
}

/* Finds the variables, the definitions and the qualified names, unless that has been done. */
void binary_index(struct binary *binary);

/* Whether a variable of `function` is where `holder` says, at the instruction at `address`. */
bool is_in_holder(Dwarf_Die *variable, Dwarf_Die *function, uint64_t address, struct binary_holder holder);

/*
 * The type that `entry` describes, and the one that its DW_AT_type refers to. What cannot be read is void. Call
 * binary_index() first.
 */
const struct type *type_of_entry(struct binary *binary, Dwarf_Die *entry);
const struct type *type_in_entry(struct binary *binary, Dwarf_Die *entry);
