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

/* How much the compiled code of a replay reports. */
enum variant {
	VARIANT_ACCESSES, /* accesses to memory, other than to private locals, and calls */
	VARIANT_STEPS,	  /* also each branch, return, line and access to a private local */
	VARIANT_SCAN,	  /* only a thread's first access to each word since it synchronised, and outside calls */
	VARIANTS
};

/* An instruction of a prepared function. Site 0 stands for the function itself. */
struct site {
	LLVMValueRef instruction;
	enum role role;
	bool ticks;		   /* it starts a loop, so the clock ticks before it */
	bool switches_context;	   /* it calls swapcontext() or setcontext() */
	bool is_reached;	   /* in a leaf: it may run, and so is part of each copy */
	bool is_live_at_safepoint; /* its value is alive at some safepoint */
	bool breakpoint;	   /* observers are told just before it runs. Set it before the query's first replay */
	uint32_t safepoint;	   /* the number of the safepoint that follows it, or 0 */
	uint32_t loop_safepoint;   /* likewise, of the one before its tick */

	/* These three are set by function_mark_lines(). */
	uint8_t line_flags;
	uint32_t line;	    /* its source line, numbered within the function */
	uint32_t last_line; /* at the end of a block, the line that the frame is then on, or 0 to leave that */

	/*
	 * For an alloca, its place in the frame's locals. For a value that is used in another block, its place among
	 * the *crossing* values, which a call keeps when it moves to other code. Otherwise 0.
	 */
	uint32_t offset;
	uint32_t result_size;	 /* in the call slots */
	struct function *callee; /* of a ROLE_CALL_SEALED */
};

/*
 * What a site's value depends on: see flow.h.
 * Tags count from 1. The parameters have the first. A list of tags ends with 0.
 */
struct site_flow {
	/*
	 * For its result. A scalar, which is a private local that is only ever loaded and stored whole, has
	 * one for its contents.
	 */
	uint32_t tag;
	uint32_t scalar;	   /* the scalar's tag, if this is a load or a store of one */
	uint32_t moved;		   /* the tag whose value this store or return passes on unchanged, or 0 */
	uint32_t moved_offset;	   /* where in that value the part that is passed on starts */
	bool stores_struct;	   /* into a local one. A number made of several writers' bytes is still one value */
	bool is_quick;		   /* a store that passes no struct on, and has fewer than QUICK_CAUSES_MAX uses */
	const uint32_t *uses;	   /* those of all its operands */
	const uint32_t **operands; /* those of each operand, for a call or a phi */
	uint32_t operand_count;	   /* of those */

	/*
	 * A branch decides what runs until control reaches its immediate post-dominator, the join. A join has
	 * two tags: one for the last branch to it, and one for the join that was pending before.
	 */
	uint32_t branches_to;
	uint32_t joins; /* on the first instruction of the join that is no phi */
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
	bool has_lines;	    /* function_mark_lines() has run */
	uint32_t seed;	    /* the hash of its name, which picks the slots of its logged values */
	struct parameter *parameters;
	uint32_t parameter_count;
	uint32_t arguments_size;
	uint32_t locals_size;
	uint32_t crossing_size; /* see `offset` in struct site */
	bool lands_anywhere;	/* it calls setjmp, so any value may be used where its definition has not run */
	bool copies_arguments;	/* it has a parameter that is passed by value in memory */
	bool is_library;	/* from a system header, or made by the compiler: its work is shown at its caller */

	struct {
		bool is_examined, is_one;
		bool shakes_hands; /* it calls by a handshake, or one that it calls does */
		uint32_t ticks;	   /* at most, between its entry and its return */
		uint32_t weight;   /* how much a copy of it adds to its caller */
	} leaf;			   /* see leaf.h */

	struct function_flow *flow;
	void *native[VARIANTS]; /* its compiled code, once it has been called */
	bool is_optimised[VARIANTS];
	int64_t fuel; /* baseline code counts it down, and at 0 asks to be optimised */
};

/* An emulation package. */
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

	/* By a site's id less `first_id`. They are allocated on loading, so that a checkpoint may point to them. */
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

/* The prepared function that is at an address. */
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

/* The code of one process. */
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
	unsigned mark_kind, variable_id_kind, safepoint_kind, loop_kind; /* of the metadata in proto/package.h */
	ARRAY(struct unit *) units;
	struct map programs; /* by the id of the process's stream */
	ARRAY(struct function *) indexed;
	ARRAY(struct numbered {
		uint32_t first_id;
		struct function *function;
	}) numbered;	      /* all functions, by increasing first_id */
	uint32_t next_id;     /* above that of any site */
	uint64_t fingerprint; /* of the program heap, as code_load() left it */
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
