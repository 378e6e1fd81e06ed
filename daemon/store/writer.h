/* Writing a recording. After an error, a writer is good only for writer_free(). Any thread may add to it. */
#pragma once

#include "daemon/store/recording.h"
#include "daemon/store/samples.h"

/* Once so many tasks have been added, add each again when it is next seen: writer_forget() keeps only twice as many. */
#define TASKS_REMEMBERED 16384

struct writer;

/* A file that is already at `path` stays as it is until writer_commit() succeeds. */
struct error *writer_new(struct writer **out, const char *path);
void writer_free(struct writer *writer);
DEFINE_CLEANUP(struct writer *, writer_free)

/*
 * Adds `change` bytes to the disk space that the writer keeps for ending the file. The first call also adds what the
 * writer needs itself. A shortage begins when the disk has no more than that. It is no error: events and windows are
 * left out from then on, and so is any package or file that does not fit. All other rows are still taken.
 */
void writer_reserve(struct writer *writer, int64_t change);

/* Whether blocks of this size fit, with no shortage. */
bool writer_has_room(struct writer *writer, uint64_t size);

/* What the disk refused, and when, or NULL. */
const struct error *writer_shortage(struct writer *writer, uint64_t *time);

/* About how many bytes of blocks, events and windows were ever added, compressed. */
uint64_t writer_volume(struct writer *writer);

/* Says that most of what is added will be dropped again. */
void writer_recycle(struct writer *writer);

/* Blocks count from 0 in each stream. They may come before or after their stream. */
struct error *writer_add_block(struct writer *writer, uint32_t stream, uint32_t index, const void *bytes, size_t size);
struct error *writer_add_stream(struct writer *writer, const struct stream_info *stream);

/* Of several with one hash or path, the first is kept. */
struct error *writer_add_package(struct writer *writer, uint64_t hash, const void *bytes, size_t size);
struct error *writer_add_source(struct writer *writer, const char *path, const void *text, size_t size);

struct error *writer_add_kernel_event(struct writer *writer, const struct kernel_event *event);

/* In the order that they happened in their stream. Only the first operand is kept. */
struct error *writer_add_placed_event(struct writer *writer, uint32_t stream, const struct placed_event *placed);

struct error *writer_add_mapping(struct writer *writer, uint32_t process, const struct shared_mapping *mapping);

/* Modules and frames count from 1, and are added in that order. So are windows, by their start. */
struct error *writer_add_module(struct writer *writer, uint32_t id, const struct sampled_module *module);
struct error *writer_add_module_file(struct writer *writer, uint32_t module, enum module_part part, const void *bytes,
				     size_t size);
struct error *writer_add_loading(struct writer *writer, const struct sampled_loading *loading);
struct error *writer_add_task(struct writer *writer, const struct sampled_task *task);
struct error *writer_add_frame(struct writer *writer, uint32_t id, const struct sampled_frame *frame);
struct error *writer_add_waiter(struct writer *writer, const struct sampled_waiter *waiter);
struct error *writer_add_window(struct writer *writer, const struct sampled_window *window);

/* A row of common/limit_table.h stands for both `code` and `format`. */
struct error *writer_add_limit(struct writer *writer, const char *code, const char *format, ...) _printf_(3, 4);

/* Other threads may add to `from` meanwhile, but must drop nothing, and must leave `to` alone. */
struct error *writer_copy_log(struct writer *to, struct writer *from, const struct stream_info *stream);
struct error *writer_copy_code_and_events(struct writer *to, struct writer *from);
struct error *writer_copy_windows(struct writer *to, struct writer *from);

/* The space of dropped rows is used again. These drop the blocks up to `end`, and the events up to `position`. */
struct error *writer_drop_blocks(struct writer *writer, uint32_t stream, uint64_t first, uint64_t end);
struct error *writer_drop_placed_events(struct writer *writer, uint32_t stream, uint64_t position);

/* Drops all that is on unprepared processes, before any module is added. */
struct error *writer_drop_windows(struct writer *writer);

/* Drops a few of the kernel's events and of the windows from before `stamp`, and sets *any if there were any. */
struct error *writer_forget(struct writer *writer, uint64_t stamp, bool *any);

/* Drops all the events and windows outside a time, and the logs of the streams that have not been added. */
struct error *writer_crop(struct writer *writer, uint64_t begin, uint64_t end);

/* Completes the file and gives it its name. The summary's `format` is ignored. */
struct error *writer_commit(struct writer *writer, const struct recording_summary *summary);
