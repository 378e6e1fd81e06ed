/* An ordinary loop, and what its code shows about the variables that it sets. */
#pragma once

#include "daemon/analysis/loops/finding.h"
#include "daemon/analysis/static/targets.h"

struct sequential_loop {
	struct static_program *program;
	struct function *function;
	LLVMBasicBlockRef header;
	struct map blocks; /* the set of its basic blocks */
	struct debug_place place;
	unsigned last_line;
	bool is_parallel; /* clang made it of an OpenMP construct */
	bool has_early_exit;
};

typedef ARRAY(struct sequential_loop) sequential_list;

/* The innermost loop around a line, once for each function that the compiler made of it. */
struct error *find_sequential(struct static_program *program, const char *at, sequential_list *loops);

/* Whether a parallel loop would need no clause for a local: it counts the iterations, or is declared in the loop. */
bool is_loops_own(const struct sequential_loop *loop, LLVMValueRef local);

/* carried.c: replays, and fills in the iterations, dependences and verdict. `loops` are the copies of one loop. */
struct error *carried_find(const sequential_list *loops, struct loop_finding *finding);
