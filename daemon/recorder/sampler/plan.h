/* Which instructions of one module get probes, and what a hit on each one means. */
#pragma once

#include "common/machine_code.h"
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

enum priority {
	PRIORITY_ORDINARY,
	PRIORITY_ORDERING, /* in code that synchronises by itself */
	PRIORITY_WATCHED,  /* it may write what --watch names */
};

struct role {
	struct role *next;
	enum role_kind kind;
	enum sample_kind sample_kind;
	uint8_t flags;	      /* enum sample_flags */
	uint64_t instruction; /* that the role is about */
	union probe_operand operand;
	uint32_t size;
	uint8_t size_register; /* for a call such as memcpy(), or REGISTER_NONE */
	enum formula formula;
	uint8_t source; /* a register, or REGISTER_NONE for `immediate` */
	int64_t immediate;
	int32_t slot;

	enum priority priority;
	bool is_armed;
	bool is_shared;	  /* it has touched a word that was written, and that another thread touched too */
	uint32_t hits;	  /* since it was last judged */
	uint32_t repeats; /* those that read the same word as the one before, which nobody had written */
	uint64_t last_location;
	uint32_t last_hit; /* these two are numbers of windows */
	uint32_t dropped_until;
};

struct site {
	uint64_t address;
	struct role *roles; /* by kind */
};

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
	struct map site_at;
	struct map priorities; /* from a function, instruction or variable to one more than its priority */
	size_t cursor;	       /* among the sites that take turns */
};

typedef ARRAY(struct broker_site) site_list;

void plan_clear(struct plan *plan);

/* Adds a role to the site at `address`. If the site has that role already, this can only raise its priority. */
void plan_add_role(struct plan *plan, uint64_t address, struct role role);

/* Arms the roles for window number `window`. Accesses take turns if they would make more than `room` sites. */
site_list plan_arm(struct plan *plan, uint32_t window, size_t room);

/* Drops for a while the busy probes that have touched nothing shared. */
void plan_prune(struct plan *plan, uint32_t window);
