/* What the files that write a recording share. */
#pragma once

#include <pthread.h>
#include <zstd.h>

#include "common/array.h"
#include "daemon/store/staged.h"
#include "daemon/store/vfs.h"
#include "daemon/store/writer.h"

enum writer_table {
	SUMMARY,
	LIMITS,
	STREAMS,
	BLOCKS,
	PACKAGES,
	SOURCES,
	KERNEL_EVENTS,
	PLACED_EVENTS,
	MAPPINGS,
	MODULES,
	MODULE_FILES,
	LOADINGS,
	TASKS,
	FRAMES,
	WAITERS,
	WINDOWS,
	TABLES
};

struct writer {
	pthread_mutex_t lock; /* around each row */
	struct staged *file;
	struct vfs vfs;
	sqlite3 *database;
	sqlite3_stmt *insert[TABLES];
	ZSTD_CCtx *compressor;
	ARRAY(uint8_t) compressed;
	uint64_t rested; /* the time from which thorough compression is within its share of the processor again */
	size_t since_write_back;
	bool is_recycled; /* it drops what it has written, so the disk need not hurry */
	uint64_t volume;

	uint64_t reserve; /* the bytes kept for ending the file, or 0 before writer_reserve() */
	int64_t room;	  /* what may be added before the disk is asked again */
	struct error *shortage;
	uint64_t shortage_time;
};

/* Values are bound in this order, which is the order of every table's columns. */
struct writer_row {
	const uint64_t *numbers;
	size_t count;
	const char *text;
	const char *second_text;
	const void *blob;
	size_t blob_size;
};

/* Sets a row's `numbers` and `count`, in its initialiser. */
#define NUMBERS(...)                                                                                                   \
	.numbers = (const uint64_t[]){ __VA_ARGS__ }, .count = COUNT_OF(((const uint64_t[]){ __VA_ARGS__ }))

/* writer.c. The error for a status of SQLite, or NULL. */
struct error *writer_check(struct writer *writer, int status);
struct error *writer_insert(struct writer *writer, enum writer_table table, struct writer_row row);

/* Compresses `bytes` into the row's blob first. */
struct error *writer_insert_compressed(struct writer *writer, enum writer_table table, struct writer_row row,
				       const void *bytes, size_t size);

/* writer_room.c. Whether a row of this size is to be stored. The caller holds the lock. */
bool writer_admits(struct writer *writer, enum writer_table table, uint64_t size);
