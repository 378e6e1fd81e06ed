/* What the files that read a recording share. */
#pragma once

#include "common/array.h"
#include "common/map.h"
#include "daemon/store/database.h"
#include "daemon/store/recording.h"

/* Something that was read on demand, and is kept. */
struct recording_cached {
	void *items;
	size_t count;
};

struct recording {
	struct database *database;
	bool is_view;
	struct recording_summary summary;
	ARRAY(struct stream_info) streams;
	limit_list limits;
	ARRAY(const char *) sentences; /* those of `limits` */
	struct map mappings;	       /* process to struct recording_cached */
	struct map packages;	       /* hash to struct recording_cached */
	struct map sources;	       /* rowid to struct recording_cached */
	struct map placed_events;      /* stream to struct recording_cached */
	struct map kernel_events;      /* kinds to struct recording_cached */
	ARRAY(void *) owned;
};

/* A copy that lasts as long as the recording. */
const char *recording_keep_text(struct recording *recording, const char *text);

/* Takes `items` over, and enters them in one of the recording's maps. */
void recording_cache(struct recording *recording, struct map *map, uint64_t key, void *items, size_t count);
