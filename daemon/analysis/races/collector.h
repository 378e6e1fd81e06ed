/* Takes the racing pairs of accesses that a detector finds, in a replay or in samples, and makes races of them. */
#pragma once

#include "daemon/analysis/races/findings.h"

/* What a detector says of each pair. There may be millions, so the rest is asked for only when it is needed. */
struct racing_pair {
	uint64_t key; /* a hash of the two stacks and the address. Pairs with one key are of one race */
	enum certainty certainty;
	bool both_write;
	const void *accesses; /* the detector's own account of the two, for its callbacks */
};

/* What decides which race a pair belongs to. */
struct race_identity {
	uint64_t lines[2]; /* a hash of each access's file and line, in either order */
	uint64_t object;   /* a name_shape() that tells variables apart, or 0 if the lines alone must do */
	char *variable;	   /* the name to show. The collector frees it */
};

/* The detector sets the first four members, and the rest start as zeros. */
struct race_collector {
	struct query *query;
	struct race_identity (*identify)(const void *accesses);

	/* Fills in the pair that is shown. It is called again for the same race if a more telling pair comes. */
	void (*describe)(struct query *query, const void *accesses, struct race *race);
	bool is_sampled;

	race_list races;
	struct map by_identity;
	struct map by_key; /* saves identifying a pair again. Clear it if an address may have got another name */
};

/* Returns the pair's race, or NULL if the pair does not count, because that race has a surer one. */
struct race *race_collect(struct race_collector *collector, const struct racing_pair *pair);

/* Sorts races, with the most important first, and gives them their ids. */
void races_rank(race_list *races);

/* Once a detector has finished: adds its races to the findings, and notes the limits that go with them. */
void races_add(struct race_findings *findings, struct race_collector *collector);

/* Once all have: leaves out the possible races unless they are wanted, and the suppressed. The rest keep their ids. */
void races_conclude(struct race_findings *findings, struct query *query);
