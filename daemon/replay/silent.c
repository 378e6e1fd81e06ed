/* Replays the calls that left nothing in the log. */
#include "proto/silent.h"

#include "daemon/replay/replay_private.h"

void learn_silent_function(void)
{
	if (next_entry()->detail >= SILENT_FUNCTIONS)
		diverge("the log names a function that this ppd does not know");
	now.stream->slots[silent_slot(next_entry()->detail)] ^= next_entry()->value;
	advance();
}

bool call_silently(uint8_t *call_slots, uint64_t target)
{
	enum silent_function function = 0;
	struct silent_outcome outcome;
	uint64_t arguments[3];

	while (now.stream->slots[silent_slot(function)] != silent_mark(target))
		if (++function == SILENT_FUNCTIONS)
			return false;
	memcpy(arguments, call_slots, sizeof(arguments));
	if (!silent_evaluate(function, now.mirror, arguments, &outcome))
		diverge("a call reads more than the log allows");

	now.stream->is_outside = true;
	for (size_t i = 0; outcome.size && i < (function == SILENT_STRLEN ? 1 : 2); i++)
		NOTIFY(memory, read, &(struct access){ arguments[i], outcome.size, NULL });
	memcpy(call_slots, &outcome.result, sizeof(outcome.result));
	NOTIFY(calls, return_outside, call_slots, true);
	now.stream->is_outside = false;
	now.clock++;
	return true;
}
