/* Lays each thing that a recording holds out as a row of its table. */
#include "daemon/store/writer_private.h"

struct error *writer_add_block(struct writer *writer, uint32_t stream, uint32_t index, const void *bytes, size_t size)
{
	return writer_insert_compressed(writer, BLOCKS, (struct writer_row){ NUMBERS(stream, index) }, bytes, size);
}

struct error *writer_add_stream(struct writer *writer, const struct stream_info *stream)
{
	const struct fatal_signal *fatal = &stream->fatal;

	return writer_insert(
		writer, STREAMS,
		(struct writer_row){ NUMBERS(stream->id, stream->kind, stream->process, stream->parent, stream->pid,
					     stream->tid, stream->start, stream->clock, stream->state, fatal->number,
					     fatal->code, fatal->address, fatal->ip, stream->log_bytes, stream->blocks,
					     stream->first_byte, stream->first_block),
				     .text = stream->name ?: "" });
}

struct error *writer_add_package(struct writer *writer, uint64_t hash, const void *bytes, size_t size)
{
	return writer_insert_compressed(writer, PACKAGES, (struct writer_row){ NUMBERS(hash) }, bytes, size);
}

struct error *writer_add_source(struct writer *writer, const char *path, const void *text, size_t size)
{
	return writer_insert_compressed(writer, SOURCES, (struct writer_row){ .text = path }, text, size);
}

struct error *writer_add_kernel_event(struct writer *writer, const struct kernel_event *event)
{
	return writer_insert(
		writer, KERNEL_EVENTS,
		(struct writer_row){ NUMBERS(event->kind, event->pid, event->tid, event->stream, event->position,
					     event->clock, event->start, event->end, event->ip, event->result,
					     event->object, event->operands[0], event->operands[1], event->operands[2]),
				     .text = event->text ?: "" });
}

struct error *writer_add_placed_event(struct writer *writer, uint32_t stream, const struct placed_event *placed)
{
	const struct event *event = &placed->event;

	return writer_insert(writer, PLACED_EVENTS,
			     (struct writer_row){ NUMBERS(stream, placed->position, placed->clock, event->kind,
							  event->stamp, event->object, event->operands[0]) });
}

struct error *writer_add_mapping(struct writer *writer, uint32_t process, const struct shared_mapping *mapping)
{
	return writer_insert(writer, MAPPINGS,
			     (struct writer_row){ NUMBERS(process, mapping->address, mapping->size, mapping->device,
							  mapping->inode, mapping->offset) });
}

struct error *writer_add_module(struct writer *writer, uint32_t id, const struct sampled_module *module)
{
	return writer_insert(writer, MODULES,
			     (struct writer_row){ NUMBERS(id), .text = module->path, .second_text = module->hint });
}

struct error *writer_add_module_file(struct writer *writer, uint32_t module, enum module_part part, const void *bytes,
				     size_t size)
{
	return writer_insert_compressed(writer, MODULE_FILES, (struct writer_row){ NUMBERS(module, part) }, bytes,
					size);
}

struct error *writer_add_loading(struct writer *writer, const struct sampled_loading *loading)
{
	return writer_insert(writer, LOADINGS,
			     (struct writer_row){ NUMBERS(loading->image, loading->module, loading->bias) });
}

struct error *writer_add_task(struct writer *writer, const struct sampled_task *task)
{
	return writer_insert(writer, TASKS, (struct writer_row){ NUMBERS(task->pid, task->tid), .text = task->name });
}

struct error *writer_add_frame(struct writer *writer, uint32_t id, const struct sampled_frame *frame)
{
	return writer_insert(writer, FRAMES,
			     (struct writer_row){ NUMBERS(id, frame->caller, frame->module, frame->address) });
}

struct error *writer_add_waiter(struct writer *writer, const struct sampled_waiter *waiter)
{
	return writer_insert(writer, WAITERS,
			     (struct writer_row){ NUMBERS(waiter->cycle, waiter->pid, waiter->tid, waiter->image,
							  waiter->frame, waiter->mutex) });
}

struct error *writer_add_window(struct writer *writer, const struct sampled_window *window)
{
	return writer_insert_compressed(writer, WINDOWS,
					(struct writer_row){ NUMBERS(window->start, window->end, window->doubts) },
					window->samples, window->count * sizeof(*window->samples));
}

struct error *writer_add_limit(struct writer *writer, const char *code, const char *format, ...)
{
	_cleanup_free_ char *sentence = FORMAT_ARGUMENTS(format);
	return writer_insert(writer, LIMITS, (struct writer_row){ .text = sentence, .second_text = code });
}
