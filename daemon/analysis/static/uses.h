/* The statements that name a variable, whether or not they ran. */
#pragma once

#include "daemon/analysis/place.h"

enum use_kind {
	USE_READ,
	USE_WRITE,
	USE_ADDRESS, /* its address is taken, so other statements may reach it through a pointer */
	USE_DECLARATION,
};

struct variable_use {
	struct place place;
	enum use_kind kind;
	const char *variable; /* the part that is used: "queue.slots[i]" */
};

/* Sorted by file, then by line. */
typedef ARRAY(struct variable_use) use_list;

/* `name` is `['FILE'::][SCOPE::]NAME`, and may fit several variables. */
struct error *uses_find(struct query *query, const char *name, use_list *uses);
