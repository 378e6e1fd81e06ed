/* Says what a replay cannot show. */
#include "daemon/replay/call_path.h"
#include "daemon/replay/replay.h"
#include "llvm/ir.h"

#define NAMED_FUNCTIONS_MAX 5

static void note_unprepared_functions(const struct code *code, limit_list *limits)
{
	unsigned count = 0;

	ARRAY_FOREACH(unit, code->units) {
		FOREACH_FUNCTION(function, (*unit)->module) {
			LLVMAttributeRef reason = ir_string_attribute(function, PACKAGE_UNPREPARED);
			unsigned length;

			if (!reason || ++count > NAMED_FUNCTIONS_MAX)
				continue;

			const char *text = LLVMGetStringAttributeValue(reason, &length);
			limit_add(limits, LIMIT_UNPREPARED_FUNCTION, debug_place(code->debug, function).function,
				  (int)length, text);
		}
	}
	if (count > NAMED_FUNCTIONS_MAX)
		limit_add(limits, LIMIT_MORE_UNPREPARED_FUNCTIONS, count - NAMED_FUNCTIONS_MAX);
}

void replay_note_limits(const struct replay *replay, limit_list *limits)
{
	note_unprepared_functions(replay->code, limits);
	ARRAY_FOREACH(thread, replay->threads)
		if ((*thread)->program && (*thread)->program->is_late)
			limit_add(limits, LIMIT_LATE_START);
	ARRAY_FOREACH(thread, replay->threads)
		if (!(*thread)->order)
			limit_add(limits, LIMIT_FORK_NOT_REPLAYED, (*thread)->stream->pid);
}

static void note_unknown_tail(void *limits, enum ending ending)
{
	/* Where the recording just stops, so does every thread. */
	if (ending == ENDING_UNKNOWN && replay_frame() && replay_stream()->state != STREAM_RUNNING)
		limit_add(limits, LIMIT_UNKNOWN_TAIL, replay_thread()->number,
			  path_place(path_of(replay_frame())->shown).function);
}

const struct stream_observer unknown_tail_observer = { .end = note_unknown_tail };
