/*
 * A stream of prelogs, with the mirror and the clock that go with it. Recorded code cannot run without one, and
 * may still be on the stack when recording ends. So a thread keeps its stream, with the writer closed, for the next
 * time.
 */
#pragma once

#include "runtime/capture.h"
#include "runtime/paging.h"
#include "runtime/tls.h"

#define SIGNAL_STACK_SIZE (256 << 10)

/* Addresses that agree above this many bits are logged as differences from one another. */
#define REGION_BITS 26

/* The last entry, if that was an atomic load. */
struct atomic_load {
	const uint8_t *end; /* of the entry */
	uint64_t address;
	uint64_t shape; /* size and flags */
	uint64_t value;
	uint64_t written; /* its stripe's count of writes */
};

/* All zeros is a valid stream that records nothing. */
struct stream {
	struct writer writer;
	struct capture *capture; /* the one that it is or was last recorded in, until it is retired */
	bool has_mirror;	 /* without one, only dormant code runs on it, and it logs only events */
	struct heartbeat_monitor monitor;
	uint64_t start;	  /* the time at which it began to record */
	uint64_t epoch;	  /* the recorder's number for the one that it is in */
	uint64_t horizon; /* the clock at which that began: frames that are older must log their values again */
	uint64_t postlog;
	uint64_t check_clock; /* from this clock on, the next return logs a check of the postlog */
	uint32_t float_mode;  /* XORed with FLOAT_MODE_DEFAULT */

	/* What the next entry's fields are relative to. */
	uint64_t clock, stamp, line, function;
	uint64_t bases[NEAR_BASES];
	struct atomic_load last_load;

	uint64_t last_block;				 /* the address of the thread's latest allocation */
	bool is_collapsed[MIRROR_SIZE / HUGE_PAGE_SIZE]; /* for each huge page inside the mirror */
};

_Static_assert(sizeof(struct stream) <= STREAM_PAGE_SIZE, "a stream has one page");

/* From a stream to the GS base that goes with it. */
#define STREAM_TO_GS (STREAM_PAGE_SIZE - GS_SLOTS)

/* It gets a mirror only if there is room. NULL if there is none even without. */
struct stream *stream_new(bool wants_mirror);
void stream_free(struct stream *stream);

/* Starts recording a new or retired stream, which takes over the reference to `capture`. */
void stream_record(struct stream *stream, struct capture *capture, enum stream_kind kind, uint32_t parent);

/* Forgets all that was logged and mirrored, in a new chunk. The caller logs the ENTRY_EPOCH if this succeeds. */
bool stream_begin_epoch(struct stream *stream, uint64_t epoch);

/* If the recorder wants a change, sets HORIZON_ALERT, which stops recorded code at its next safepoint. */
void stream_check_alert(struct stream *stream);

/* Stops recording because there is no room. The stream stays usable, and its frames stop at each safepoint. */
void stream_cut(struct stream *stream);

/* Stops recording, and gives back the mirror's memory and the capture. No entry may be under way. */
void stream_retire(struct stream *stream);

bool stream_has_recorder(struct stream *stream);

/* In the child of a fork, which has wiped the mirror: lets go of the parent's log, and starts the clock at `clock`. */
void stream_disown(struct stream *stream, uint64_t clock);

/* Makes it the stream of the prepared code that the thread runs. */
void stream_select(struct stream *stream);

/* Logs an ENTRY_RESET, after a jump out of a handler has left the stream in an unknown state. */
void stream_reset(struct stream *stream);

/* The slow part of entry_prepare(). */
bool stream_grow(struct stream *stream);

static inline uint8_t *stream_mirror(struct stream *stream)
{
	return (uint8_t *)stream + STREAM_TO_GS;
}

static inline uint64_t *stream_slots(struct stream *stream)
{
	return (uint64_t *)(stream_mirror(stream) + GS_SLOTS);
}

static inline volatile uint64_t *stream_clock(struct stream *stream)
{
	return (uint64_t *)(stream_mirror(stream) + GS_CLOCK);
}

/* The horizon that recorded code tests at its safepoints. It is HORIZON_ALERT whenever the stream is not recorded. */
static inline volatile uint64_t *stream_horizon(struct stream *stream)
{
	return (uint64_t *)(stream_mirror(stream) + GS_HORIZON);
}

static inline void *stream_signal_stack(struct stream *stream)
{
	return (uint8_t *)stream - SIGNAL_STACK_SIZE;
}

static inline bool stream_is_recorded(const struct stream *stream)
{
	return stream->writer.page;
}

static inline uint32_t stream_id(const struct stream *stream)
{
	return stream_is_recorded(stream) ? stream->writer.page->id : 0;
}

/* Makes room for an entry. False if the stream is not recorded. */
static inline bool entry_prepare(struct stream *stream, size_t blob_size)
{
	return likely(writer_has_room(&stream->writer, ENTRY_SIZE_MAX + blob_size)) ||
	       (stream_is_recorded(stream) && stream_grow(stream));
}

/* Writes the head of an entry that there is room for, and yields where its fields go. */
static ALWAYS_INLINE uint8_t *entry_head(struct stream *stream, unsigned kind)
{
	uint8_t *out = stream->writer.next;
	uint64_t clock = *stream_clock(stream), ticks = clock - stream->clock;
	stream->clock = clock;
	if (!ticks) {
		*out = kind;
		return out + 1;
	}
	*out = kind | ENTRY_HAS_TICKS;
	return put_varint(out + 1, ticks);
}

/* The same, but it makes room. NULL if the stream is not recorded. */
static ALWAYS_INLINE uint8_t *entry_begin(struct stream *stream, unsigned kind, size_t blob_size)
{
	return likely(entry_prepare(stream, blob_size)) ? entry_head(stream, kind) : NULL;
}

static inline void entry_end(struct stream *stream, uint8_t *end)
{
	writer_commit(&stream->writer, end);
}

static inline uint8_t *put_stamp(uint8_t *out, struct stream *stream, uint64_t stamp)
{
	uint64_t increase = stamp > stream->stamp ? stamp - stream->stamp : 1;

	stream->stamp += increase;
	return put_uneven(out, increase);
}

static inline unsigned base_by_hash(uint64_t key)
{
	return (uint32_t)key * 0x9e3779b1u / (UINT32_MAX / NEAR_BASES + 1) ?: 1;
}

/* For an address, or what may be one. Each region has its own base, so that stack, heap and globals can take turns. */
static ALWAYS_INLINE uint8_t *put_address(uint8_t *out, struct stream *stream, uint64_t value)
{
	if (value - (1ull << 32) >= 1ull << 47)
		return put_near(out, stream->bases, 0, value);
	return put_near(out, stream->bases, base_by_hash(value >> REGION_BITS), value);
}

/* Whether the calling thread's stream takes entries. Unlike recording(), it never starts a stream or an epoch. */
static inline bool is_logging(void)
{
	return !self.busy && self.stream && stream_is_recorded(self.stream);
}

static inline bool runs_recorded_code(void)
{
	return self.stream && stream_is_recorded(self.stream) && self.stream->has_mirror;
}

/* The common case of thread_is_recording(). */
static inline bool is_recording_undisturbed(void)
{
	return likely(!self.busy && self.stream && *stream_horizon(self.stream) != HORIZON_ALERT);
}
