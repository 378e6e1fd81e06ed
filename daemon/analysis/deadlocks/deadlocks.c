/* Runs the stages that deadlocks.h lays out, and applies suppressions to what they find. */
#include "daemon/analysis/deadlocks/deadlocks.h"

#include "daemon/analysis/deadlocks/dependencies.h"
#include "daemon/analysis/deadlocks/waits.h"

struct error *deadlocks_find(struct query *query, struct deadlock_findings *findings)
{
	struct map cyclic_locks = { 0 };
	lock_dependency_list dependencies = { 0 };
	struct waits waits = { query };

	TRY(find_waits(&waits));
	replay_note_limits(query->replay, &query->limits);
	find_hangs(&waits, findings);
	lock_graph_finish(&waits.lock_graph, &cyclic_locks);
	if (!cyclic_locks.count)
		return NULL;
	TRY(find_lock_dependencies(query, &cyclic_locks, &dependencies));
	find_lock_cycles(query, &dependencies, findings);
	return NULL;
}

/* A rule names a lock without any remark that follows, such as " (for reading)". */
static bool match_lock(struct suppressions *suppressions, const char *name)
{
	_cleanup_free_ char *bare = name ? xstrndup(name, (strstr(name, " (") ?: strchr(name, '\0')) - name) : NULL;

	return bare && suppressions_match_variable(suppressions, bare);
}

/* The place where a lock was taken counts as a stack of one frame. */
static bool is_suppressed(struct suppressions *suppressions, struct query *query, const struct deadlock *deadlock)
{
	bool found = false;

	ARRAY_FOREACH(waiter, deadlock->waiters) {
		found |= suppressions_match_stack(suppressions, query, &waiter->stack, &waiter->place);
		found |= match_lock(suppressions, waiter->wants);
		ARRAY_FOREACH(hold, waiter->holds) {
			found |= match_lock(suppressions, hold->lock);
			found |= suppressions_match_stack(suppressions, query, &(call_stack){ &hold->taken, 1 },
							  &hold->taken);
		}
	}
	return found;
}

void deadlocks_conclude(struct deadlock_findings *findings, struct query *query)
{
	size_t kept = 0;

	ARRAY_FOREACH(deadlock, findings->deadlocks)
		if (!is_suppressed(&findings->suppressions, query, deadlock))
			findings->deadlocks.items[kept++] = *deadlock;
	findings->suppressed = TAKE(findings->deadlocks.count, kept) - kept;
	if (kept)
		suppressions_note_limits(&findings->suppressions, query);
}
