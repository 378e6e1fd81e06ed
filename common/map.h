/* A hash table from 64-bit keys to numbers or pointers. A zeroed map is empty; the value 0 means "absent". */
#pragma once

#include "common/memory.h"

struct map_entry {
	uint64_t key;
	union {
		uint64_t value;
		void *pointer;
	};
};

struct map {
	struct map_entry *entries;
	size_t count;
	size_t capacity; /* 0, or a power of two */
};

static inline size_t map_home(const struct map *map, uint64_t key)
{
	return ((key ^ key >> 32) * 0x9e3779b97f4a7c15 >> 32) & (map->capacity - 1);
}

/* The entry that holds `key`, or else the free one where it belongs. The map must have a table. */
static inline struct map_entry *map_find(const struct map *map, uint64_t key)
{
	size_t i = map_home(map, key);

	while (map->entries[i].value && map->entries[i].key != key)
		i = (i + 1) & (map->capacity - 1);
	return &map->entries[i];
}

static inline uint64_t map_get(const struct map *map, uint64_t key)
{
	return map->count ? map_find(map, key)->value : 0;
}

/* Setting a key to 0 removes it. */
#define map_set(map, key, ...) map_set_in(HEAP, map, key, __VA_ARGS__)
#define map_set_pointer(map, key, ...) map_set(map, key, (uintptr_t)(const void *){ __VA_ARGS__ })

void map_set_in(enum heap heap, struct map *map, uint64_t key, uint64_t value);

/* Frees the table, and leaves the map empty. It also serves as a cleanup function. */
void map_clear(struct map *map);

static inline void *map_get_pointer(const struct map *map, uint64_t key)
{
	return (void *)(uintptr_t)map_get(map, key);
}

/* Mixes `value` into `hash`. Good enough to make one key of several numbers. */
static inline uint64_t hash_mix(uint64_t hash, uint64_t value)
{
	hash = (hash ^ hash >> 29) * 0xbf58476d1ce4e5b9 + value;
	hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15;
	return hash ^ hash >> 31;
}

/* `entry` points to each entry in turn, in no order. The map must not change meanwhile. */
#define MAP_FOREACH(entry, map)                                                                                        \
	for (struct map_entry *entry = (map)->entries; entry && entry < (map)->entries + (map)->capacity; entry++)     \
		if (entry->value)
