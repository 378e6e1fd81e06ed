/*
 * Executions of source lines, which VARIANT_STEPS counts. One begins when control comes to a line from another line
 * of the same frame, or goes round a loop that is all on that line.
 */
#pragma once

#include "daemon/replay/code/code.h"

enum line_flags {
	LINE_STARTS = 1, /* the site is its line's first in a block */
	LINE_FIRST = 2,	 /* of all in that block, so control may be on the line already */
	LINE_LOOPS = 4,	 /* and the block starts a loop */
	LINE_SOUGHT = 8, /* set by an analysis: each observer's `line` is called as the line starts here */
	LINE_MARK = 16, /* the site is a mark of the program's. It counts as a line of its own, that starts each time */
};

/*
 * A frame keeps the number of the line that it is on, doubled. This is added unless the head of a loop has been passed
 * since the line last started.
 */
#define LINE_HAS_STARTED 1

/* Sets `line_flags`, `line` and `last_line` of the sites, unless that was done. The function must be indexed. */
void function_mark_lines(struct function *function);

/* Whether the instruction is a use of <ppd/mark.h>. */
bool is_mark(LLVMValueRef instruction);
