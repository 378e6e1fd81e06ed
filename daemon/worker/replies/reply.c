/* Reads questions and suppressions from requests, and turns places and stacks into messages. */
#include "daemon/worker/replies/reply.h"

struct value_question read_value_question(const char *expression, const Ppd__Where *where)
{
	if (!where)
		return (struct value_question){ expression, { .at = "" } };
	return (struct value_question){ expression, { where->at, where->crash, where->thread, where->frame } };
}

struct error *read_suppressions(struct suppressions *suppressions, unsigned kinds, const Ppd__File *file)
{
	if (!file || suppressions->file_name)
		return NULL;
	return suppressions_parse(suppressions, kinds, file->name, file->contents.data, file->contents.len);
}

Ppd__Place *reply_place(const struct place *place)
{
	Ppd__Place *reply = MESSAGE_NEW(place);

	reply->file = (char *)place->file;
	reply->line = place->line;
	reply->column = place->column;
	reply->function = (char *)place->function;
	reply->source = (char *)place->source;
	reply->thread = place->thread;
	reply->thread_name = (char *)place->thread_name;
	reply->pid = place->pid;
	return reply;
}

void reply_stack(const call_stack *stack, Ppd__Frame ***frames, size_t *count)
{
	*frames = xcalloc(stack->count, sizeof(Ppd__Frame *));
	ARRAY_FOREACH(place, *stack) {
		Ppd__Frame *frame = (*frames)[(*count)++] = MESSAGE_NEW(frame);

		frame->file = (char *)place->file;
		frame->line = place->line;
		frame->function = (char *)place->function;
		frame->source = (char *)place->source;
	}
}
