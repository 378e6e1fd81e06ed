/* What the files that read a recording share. */
#pragma once

#include "common/array.h"
#include "common/map.h"
#include "daemon/store/database.h"
#include "daemon/store/recording.h"

struct recording {
	struct database *database;
	bool is_view;
	struct recording_summary summary;
	ARRAY(struct stream_info) streams;
	limit_list limits;

	/* For recording_cache(), by these keys. */
	struct map mappings;	  /* process */
	struct map packages;	  /* hash */
	struct map sources;	  /* rowid */
	struct map placed_events; /* stream */
	struct map kernel_events; /* kinds */
	ARRAY(void *) owned;
};

/* A copy that lasts as long as the recording. */
const char *recording_keep_text(struct recording *recording, const char *text);

/* Takes `items` over, and enters them in one of the recording's maps. */
void recording_cache(struct recording *recording, struct map *map, uint64_t key, void *items, size_t count);

/* What was entered under `key`. NULL, with a count of 0, if nothing was. */
const void *recording_look_up(const struct map *map, uint64_t key, size_t *count);
