/*
 * A plan says which instructions of one module may get probes. Each such instruction is a site, and has one or more
 * roles, which say what a hit there means. A role is often about a neighbour that can take no probe itself.
 */
#pragma once

#include "common/machine_code_x86_64.h"
#include "common/map.h"
#include "daemon/debuginfo/dwarf/binary.h"
#include "daemon/store/samples.h"
#include "proto/broker.h"

/* In the order that they happen at one site. */
enum role_kind {
	ROLE_WRITTEN,	    /* the instruction before has written what the probe reads again */
	ROLE_ATOMIC,	    /* an atomic operation has just been done */
	ROLE_CALL,	    /* a synchronisation function, or free(), has been entered */
	ROLE_ACCESS,	    /* an access is about to be made, or has just been */
	ROLE_BEFORE_ATOMIC, /* an atomic operation may be next */
};

/* How the value that a write leaves follows from the old one and its source. */
enum formula {
	FORMULA_NONE,
	FORMULA_DONE, /* the probe comes after the write */
	FORMULA_SET,
	FORMULA_ADD,
	FORMULA_SUB,
	FORMULA_AND,
	FORMULA_OR,
	FORMULA_XOR
};

/* Accesses of a higher priority get their probes first, when there is no room for all. */
enum priority {
	PRIORITY_ORDINARY,
	PRIORITY_ORDERING, /* in code that synchronises by itself */
	PRIORITY_WATCHED,  /* it may write what --watch names */
};

struct site_role {
	struct site_role *next;
	enum role_kind kind;
	enum sample_kind sample_kind;
	uint8_t flags;	      /* enum sample_flags */
	uint64_t instruction; /* that the role is about */
	union probe_operand operand;
	uint32_t size;
	uint8_t size_register; /* holds the size if `size` is 0, as for memcpy(); or REGISTER_NONE */
	enum formula formula;
	uint8_t source; /* a register, or REGISTER_NONE for `immediate` */
	int64_t immediate;
	int32_t slot; /* as in struct sample */

	enum priority priority;
	bool is_armed;	  /* it counts in the present window */
	bool is_shared;	  /* it has touched a word that was written, and that another thread touched too */
	uint32_t hits;	  /* since plan_prune() last judged it */
	uint32_t repeats; /* those that read the same word as the one before, which nobody had written */
	uint64_t last_location;
	uint32_t last_hit; /* these two are numbers of windows */
	uint32_t dropped_until;
};

struct site {
	uint64_t address;
	struct site_role *roles; /* by kind */
};

/* An instruction that names a variable by its address. */
struct reference {
	uint64_t target;
	uint64_t instruction;
	bool is_address; /* it takes the address, and makes no access itself */
};

struct plan {
	struct machine_code code;
	struct binary *binary;
	bool is_libc;			    /* whose own atomics and accesses are not the program's */
	const char *unprobed;		    /* why some of its synchronisation has no probes, or NULL */
	ARRAY(struct reference) references; /* to writable data, by target */
	ARRAY(struct site *) sites;
	struct map site_at;    /* by address */
	struct map priorities; /* from a function, instruction or variable to one more than its priority */
	size_t cursor;	       /* among the sites that take turns */
};

typedef ARRAY(struct broker_site) site_list;

void plan_clear(struct plan *plan);

/* Adds a role to the site at `address`. If the site has that role already, this can only raise its priority. */
void plan_add_role(struct plan *plan, uint64_t address, struct site_role role);

/* Arms the roles for window number `window`. Accesses take turns if they would make more than `room` sites. */
site_list plan_arm(struct plan *plan, uint32_t window, size_t room);

/* Drops for a while the busy probes that have touched nothing shared. */
void plan_prune(struct plan *plan, uint32_t window);
