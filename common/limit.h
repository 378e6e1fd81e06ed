/* The limits of an answer: what the recording or an analysis could not see. */
#pragma once

#include "common/array.h"
#include "common/limit_table.h"

struct limit {
	char *code;	/* a stable word, for scripts */
	char *sentence; /* for a person */
};

typedef ARRAY(struct limit) limit_list;

/*
 * Adds a limit, unless the list has its sentence. A row of limit_table.h stands for both `code` and `format`:
 *
 *     limit_add(&query->limits, LIMIT_DEEP_STACK, STACK_FRAMES_MAX);
 */
void limit_add(limit_list *limits, const char *code, const char *format, ...) _printf_(3, 4);

/* Adds those of another list. */
void limits_merge(limit_list *limits, const limit_list *more);
void limits_clear(limit_list *limits);
