/* What the driver needs to know of a compiler's command line. */
#pragma once

#include "common/error.h"

struct arguments {
	bool has_input;
	bool stops_before_linking;
	bool is_static;
	bool is_32_bit;
	bool chooses_cxx_library;
	bool skips_next;     /* the next word is the value of an option */
	char *sanitizer;     /* the option that asks for one */
	unsigned file_depth; /* of response files inside one another */
};

/* Reads the words, and the response files among them. It fails if they ask for what PPD cannot do. */
struct error *arguments_read(struct arguments *arguments, char *const *words, size_t count);
