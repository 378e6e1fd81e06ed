/* The hash table: open addressing with linear probing, and no tombstones. */
#include "common/map.h"

static void grow(enum heap heap, struct map *map)
{
	struct map old = *map;

	map->capacity = old.capacity ? old.capacity * 2 : 16;
	map->entries = heap_calloc(heap, map->capacity, sizeof(*map->entries));
	MAP_FOREACH(entry, &old)
		*map_find(map, entry->key) = *entry;
	free(old.entries);
}

/* Moves later entries of the same run into the hole, so that no search ends there too early. */
static void remove_entry(struct map *map, size_t hole)
{
	size_t mask = map->capacity - 1;

	for (size_t i = (hole + 1) & mask; map->entries[i].value; i = (i + 1) & mask) {
		if (((i - map_home(map, map->entries[i].key)) & mask) >= ((i - hole) & mask)) {
			map->entries[hole] = map->entries[i];
			hole = i;
		}
	}
	map->entries[hole].value = 0;
	map->count--;
}

void map_set_in(enum heap heap, struct map *map, uint64_t key, uint64_t value)
{
	if (map->count * 2 >= map->capacity)
		grow(heap, map);

	struct map_entry *entry = map_find(map, key);
	if (value) {
		map->count += !entry->value;
		*entry = (struct map_entry){ .key = key, .value = value };
	} else if (entry->value) {
		remove_entry(map, entry - map->entries);
	}
}

void map_clear(struct map *map)
{
	free(map->entries);
	*map = (struct map){ 0 };
}
