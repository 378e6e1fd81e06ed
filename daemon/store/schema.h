/* The tables of a recording. docs/internals/recording-format.md explains them, and when the version changes. */
#pragma once

#define RECORDING_APPLICATION_ID 0x50504452 /* "PPDR" */
#define RECORDING_VERSION 2

/* No log block, package or source is longer than this, uncompressed. */
#define RECORDING_BLOB_MAX (512u << 20)

#define STREAM_COLUMNS                                                                                                 \
	"id, kind, process, parent, pid, tid, start, clock, state, signal, signal_code, signal_address, signal_ip, "   \
	"log_bytes, blocks, first_byte, first_block, name"

#define KERNEL_EVENT_COLUMNS                                                                                           \
	"kind, pid, tid, stream, position, clock, start, stamp, ip, result, object, operand0, operand1, operand2, "    \
	"text"

#define PLACED_EVENT_COLUMNS "stream, position, clock, kind, stamp, object, operand0"

#define SUMMARY_COLUMNS "lost_events, stamp, since, cutoff, command_pid, command_status, command"

#define MAPPING_COLUMNS "process, address, size, device, inode, file_offset"

#define MODULE_COLUMNS "id, path, hint"
#define LOADING_COLUMNS "image, module, bias"
#define TASK_COLUMNS "pid, tid, name"
#define FRAME_COLUMNS "id, caller, module, address"
#define WAITER_COLUMNS "cycle, pid, tid, image, frame, mutex"
#define WINDOW_COLUMNS "start, stamp, doubts, bytes"

/* Columns have no types, so that SQLite stores each value as it is given. */
#define RECORDING_SCHEMA                                                                                               \
	"CREATE TABLE summary(" SUMMARY_COLUMNS ");"                                                                   \
	"CREATE TABLE limits(sentence, code);"                                                                         \
	"CREATE TABLE streams(" STREAM_COLUMNS ", PRIMARY KEY(id)) WITHOUT ROWID;"                                     \
	"CREATE TABLE blocks(stream, number, bytes, UNIQUE(stream, number));"                                          \
	"CREATE TABLE packages(hash UNIQUE, bytes);"                                                                   \
	"CREATE TABLE sources(path UNIQUE, bytes);"                                                                    \
	"CREATE TABLE kernel_events(" KERNEL_EVENT_COLUMNS ");"                                                        \
	"CREATE TABLE placed_events(" PLACED_EVENT_COLUMNS ");"                                                        \
	"CREATE TABLE mappings(" MAPPING_COLUMNS ");"                                                                  \
	"CREATE TABLE modules(" MODULE_COLUMNS ");"                                                                    \
	"CREATE TABLE module_files(module, part, bytes, UNIQUE(module, part));"                                        \
	"CREATE TABLE loadings(" LOADING_COLUMNS ");"                                                                  \
	"CREATE TABLE tasks(" TASK_COLUMNS ");"                                                                        \
	"CREATE TABLE frames(" FRAME_COLUMNS ");"                                                                      \
	"CREATE TABLE waiters(" WAITER_COLUMNS ");"                                                                    \
	"CREATE TABLE windows(" WINDOW_COLUMNS ");"                                                                    \
	"CREATE INDEX placed_events_by_stream ON placed_events(stream);"
