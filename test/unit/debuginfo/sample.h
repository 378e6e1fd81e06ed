/* Loads the sample programs, and lets expressions read their globals as they are at the start. */
#pragma once

#include <criterion/criterion.h>
#include <llvm-c/Core.h>

#include "daemon/debuginfo/ir/debug.h"
#include "daemon/debuginfo/print_value.h"

extern struct debug_program *program;

void sample_load_c(void);
void sample_load_cxx(void);
void sample_unload(void);

/* The first or the last instruction with this opcode on the line that has this tag. Opcode 0 is any. */
LLVMValueRef sample_first(const char *tag, LLVMOpcode opcode);
LLVMValueRef sample_last(const char *tag, LLVMOpcode opcode);

LLVMValueRef sample_global(const char *name);
const struct type *sample_type(const char *name);

/* The value of an expression before the tagged line, or with no scope if `tag` is NULL, or else its error. */
const char *sample_print_at(const char *tag, const char *expression);

/* How many bytes the last evaluation read, not counting its result. */
size_t sample_bytes_read(void);

/* Frees `text` when the sample is unloaded. */
const char *sample_keep(char *text);

#define EXPECT_TEXT(actual, expected)                                                                                  \
	do {                                                                                                           \
		const char *actual_ = (actual);                                                                        \
		cr_expect(actual_ && !strcmp(actual_, expected), "%s is `%s`, not `%s`", #actual,                      \
			  actual_ ? actual_ : "(null)", expected);                                                     \
	} while (0)

#define EXPECT_PRINT(expression, expected) EXPECT_TEXT(sample_print_at(NULL, expression), expected)

#define EXPECT_ERROR(expression, part)                                                                                 \
	do {                                                                                                           \
		const char *actual_ = sample_print_at(NULL, expression);                                               \
		cr_expect(!strncmp(actual_, "error: ", 7) && strstr(actual_, part), "it gives `%s`", actual_);         \
	} while (0)
