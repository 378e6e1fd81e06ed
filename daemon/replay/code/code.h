/*
 * The code of a recording: its units, their functions and sites, and where each process had them loaded.
 * All of it lasts as long as the worker, and serves each of its replays.
 */
#pragma once

#include <llvm-c/Target.h>

#include "common/array.h"
#include "common/map.h"
#include "daemon/debuginfo/ir/debug.h"
#include "daemon/store/recording.h"
#include "proto/package.h"

/* How much the replayed code reports. */
enum variant {
	VARIANT_ACCESSES, /* accesses to memory that is not private, and calls */
	VARIANT_STEPS,	  /* also each branch, return and access to a private local: see flow.h */
	VARIANT_SCAN,	  /* only the accesses that are news, and no call between prepared functions: see scan.h */
	VARIANTS
};

struct site {
	LLVMValueRef instruction;
	enum role role;
	bool ticks;
	bool switches_context;
	bool is_reached;    /* see leaf.h */
	bool is_tagged;	    /* it is alive at some safepoint */
	uint32_t safepoint; /* the number of the one that follows it, and of the one before its tick */
	uint32_t loop_safepoint;
	uint8_t breakpoint; /* not 0: the observer is called just before. Set it before the function first runs */
	uint8_t line_flags; /* this and the next two are set by function_mark_lines() */
	uint32_t line;	    /* its number within the function */
	uint32_t last_line; /* at the end of a block, the line that the frame is then on, or 0 to leave that */
	/*
	 * Of an alloca in the frame's locals, which hold it or, if it is not private, its address. Of any other result
	 * among the values that cross between blocks, or 0 if it does not.
	 */
	uint32_t offset;
	uint32_t result_size;	 /* in the call slots */
	struct function *callee; /* of a sealed call */
};

struct parameter {
	uint32_t offset; /* in the call slots */
	uint32_t copied; /* the size of the object, if it is passed by value in memory */
};

struct function {
	LLVMValueRef ir;
	struct unit *unit;
	uint32_t number; /* among the unit's prepared functions */
	uint32_t site_count;
	uint32_t first_id; /* plus a site's number, it names that site in the whole program */

	/* What follows is filled in by function_index(). */
	struct site *sites; /* from 1 */
	struct map site_numbers;
	uint64_t *counters; /* by site, of the executions of lines that have not been reported yet */
	bool has_lines;
	uint32_t seed;
	struct parameter *parameters;
	uint32_t parameter_count;
	uint32_t arguments_size;
	uint32_t locals_size;
	uint32_t crossing_size;
	bool lands_anywhere; /* it calls setjmp, so any value may be used where its definition has not run */
	bool copies_arguments;
	bool is_library; /* from a system header, or made by the compiler: its work is shown at its caller */

	struct {
		bool is_examined, is_one;
		bool shakes_hands; /* it does, or one that it calls */
		uint32_t ticks;	   /* at most, between its entry and its return */
		uint32_t weight;
	} leaf; /* see leaf.h */

	struct flow *flow;
	void *native[VARIANTS];
	bool is_optimised[VARIANTS];
	int64_t fuel; /* baseline code counts it down, and then asks for better */
};

struct unit {
	struct code *code;
	uint64_t hash;
	LLVMModuleRef module;
	LLVMTargetDataRef layout;
	struct map functions; /* from the IR of each prepared one */
	ARRAY(struct function *) prepared;
	ARRAY(LLVMValueRef) table; /* PACKAGE_ENTRIES, then PACKAGE_SYMBOLS */
	size_t entry_count;
	struct map symbols; /* from a global to its index in the table, plus 1 */

	/* By the id of a site, less `first_id`. They are filled in as needed, but each worker has them at one address.
	 */
	uint32_t first_id;
	struct site *sites;
	struct site_flow *flows;
	uint64_t *counters;
};

/* A unit as one process had it loaded. */
struct image {
	struct unit *unit;
	uint64_t stamp;
	uint64_t description; /* where its struct ppd_unit was */
	uint64_t *addresses;  /* to go with the unit's table */
	uint8_t *bindings;    /* by the number of a function: see leaf.h */
	void **direct;	      /* likewise: its optimised code for a scan, once calls are known to reach that */
};

struct body {
	struct function *function;
	const struct image *image;
	struct body *earlier; /* what a library that was since unloaded had at the same address */
};

/* A variable that prepared code defines, or a function. */
struct global {
	uint64_t address;
	uint64_t size; /* 1 for a function */
	LLVMValueRef ir;
};

struct program {
	const struct stream_info *stream;
	struct program *parent; /* which it was forked from, and whose images it also has */
	bool is_late;		/* it ran before recording began, so its variables need not have their initial values */
	ARRAY(struct image *) images;
	struct map bodies;	      /* by address */
	ARRAY(struct global) globals; /* by increasing address, the parent's included */
};

struct code {
	struct recording *recording;
	LLVMContextRef context;
	struct debug_program *debug;
	unsigned mark_kind, tag_kind, safepoint_kind, loop_kind;
	ARRAY(struct unit *) units;
	struct map programs; /* by the id of the process's stream */
	ARRAY(struct function *) indexed;
	ARRAY(struct numbered {
		uint32_t first_id;
		struct function *function;
	}) numbered; /* all functions, by increasing first_id */
	uint32_t next_id;
	uint64_t fingerprint; /* of POOL_PROGRAM, as code_load() left it */
};

/* Code with no unit yet. */
struct code *code_new(struct recording *recording);

/* Loads the unit, unless that was done. */
struct error *code_find_unit(struct code *code, uint64_t hash, struct unit **out);

/* Loads all that the recording's processes had. */
struct error *code_load(struct code **out, struct recording *recording);

/* Numbers the function's sites and lays out its frame, unless that was done. Returns the function. */
struct function *function_index(struct function *function);

uint32_t function_site_of(const struct function *function, LLVMValueRef instruction);

/* Whether an operand of one of its instructions points into a private local. */
bool function_is_private(const struct function *function, LLVMValueRef pointer);

/* The function that has the site with this id. It is indexed. */
struct function *code_function_of(const struct code *code, uint32_t id);

/* The prepared function whose body was at `address` at about the time of `stamp`, or NULL. */
const struct body *program_find_body(const struct program *program, uint64_t address, uint64_t stamp);

/* The same for the unit that has its description there. */
const struct image *program_find_image(const struct program *program, uint64_t description, uint64_t stamp);

/* Where the process had a global variable or function. False if the process never said. */
bool program_address_of(const struct program *program, LLVMValueRef global, uint64_t *address);

/* The first global that ends after `address`, or NULL. The others follow it in program->globals. */
const struct global *program_global_from(const struct program *program, uint64_t address);
