/* Shares the threads out among shards, so that each has about as much to do. */
#include <sched.h>

#include "daemon/replay/codegen/jit.h"
#include "daemon/replay/parallel/shard_pool.h"

/* For tests, and to leave processors to other work. */
#define SHARDS_VARIABLE "PPD_SCOUTS"

/* Work is counted in ticks. A byte of log costs as much as this many, and so does loading a byte of bitcode. */
#define LOG_BYTE_WORK 2
#define CODE_BYTE_WORK 8

/* What starting a shard costs besides. */
#define SHARD_WORK (2 << 20)

struct shard_job {
	uint64_t work;	    /* of the thread and its handlers */
	size_t number;	    /* of the thread, less 1 */
	size_t forker;	    /* the number of the thread that forked it, or 0 */
	uint32_t replayers; /* a bit for each shard that must replay it, if only to get to a fork */
};

typedef ARRAY(struct shard_job) job_list;

static struct {
	size_t size;
	uint8_t *owners;
} plan;

size_t shard_pool_size(void)
{
	return plan.size;
}

const uint8_t *shard_pool_owners(void)
{
	return plan.owners;
}

static job_list list_jobs(const struct recording *recording)
{
	_cleanup_(map_clear) struct map numbers = { 0 };
	job_list jobs = { 0 };
	size_t count;
	const struct stream_info *streams = recording_streams(recording, &count);

	for (const struct stream_info *stream = streams; stream < streams + count; stream++) {
		size_t number = stream->kind == STREAM_PROCESS ? 0 : map_get(&numbers, stream->parent);

		if (stream->kind == STREAM_THREAD) {
			ARRAY_PUSH(jobs, (struct shard_job){ 0, jobs.count, number });
			number = jobs.count;
		}
		if (number)
			jobs.items[number - 1].work += stream->clock + stream->log_bytes * LOG_BYTE_WORK;
		map_set(&numbers, stream->id, number);
	}
	return jobs;
}

static size_t count_processors(void)
{
	cpu_set_t allowed;

	return sched_getaffinity(0, sizeof(allowed), &allowed) < 0 ? SHARDS_MAX : CPU_COUNT(&allowed);
}

/* Each must get more work than starting it costs. Even one helps, as the merger then has a processor to itself. */
static size_t choose_size(const job_list *jobs)
{
	const char *given = getenv(SHARDS_VARIABLE);
	uint64_t total = 0, largest = 1, cost = SHARD_WORK + jit_code_size() * CODE_BYTE_WORK;

	if (given)
		return MIN(strtoul(given, NULL, 10), jobs->count);
	ARRAY_FOREACH(job, *jobs) {
		total += job->work;
		largest = MAX(largest, job->work);
	}
	if (count_processors() < 2)
		return 0;
	return MIN(MIN(count_processors(), total / cost), (total + largest * 7 / 8) / largest);
}

/* What a shard would have to do more, if it got the thread. With `gives`, it does get it. */
static uint64_t added_work(job_list *jobs, struct shard_job *job, size_t shard, bool gives)
{
	uint64_t work = 0;

	for (; job && !(job->replayers >> shard & 1); job = job->forker ? &jobs->items[job->forker - 1] : NULL) {
		work += job->work;
		job->replayers |= (uint32_t)gives << shard;
	}
	return work;
}

static int compare_jobs(const void *left, const void *right)
{
	return COMPARE(((const struct shard_job *)right)->work, ((const struct shard_job *)left)->work);
}

size_t shard_pool_plan(struct recording *recording)
{
	_cleanup_array_ job_list jobs = list_jobs(recording);
	uint64_t loads[SHARDS_MAX] = { 0 };

	plan.size = MIN(choose_size(&jobs), SHARDS_MAX);
	if (!plan.size)
		return 0;

	_cleanup_array_ job_list largest_first = { xmemdup(jobs.items, jobs.count * sizeof(*jobs.items)), jobs.count };
	plan.owners = xcalloc(jobs.count, sizeof(*plan.owners));
	ARRAY_SORT(largest_first, compare_jobs);
	ARRAY_FOREACH(next, largest_first) {
		struct shard_job *job = &jobs.items[next->number];
		size_t best = 0;

		for (size_t i = 1; i < plan.size; i++)
			if (loads[i] + added_work(&jobs, job, i, false) <
			    loads[best] + added_work(&jobs, job, best, false))
				best = i;
		loads[best] += added_work(&jobs, job, best, true);
		plan.owners[job->number] = best;
	}
	return plan.size;
}
