/* Names the memory that an operation touched: as a variable, or through the pointer that led there. */
#include <inttypes.h>

#include "daemon/analysis/sampled/sampled_run.h"
#include "daemon/debuginfo/format.h"
#include "daemon/debuginfo/path.h"

#define POINTERS_MAX 3
#define STEPS_BACK 8
#define OFFSET_MAX (1ull << 32)

static struct name name_at_depth(const struct operation *operation, uint64_t size, unsigned depth);

/* Takes over `text`. */
static struct name name_from_path(char *text, struct type_path path)
{
	return (struct name){ text, path.is_exact && !path.bit_size ? path.type : NULL,
			      path.type && type_is_atomic(path.type), true };
}

static struct name name_in_module(const struct sample *seen, uint64_t size)
{
	ARRAY_FOREACH(loading, survey.samples.loadings) {
		uint64_t address = seen->address - loading->bias;
		struct binary *binary = loading->image == seen->image && address < OFFSET_MAX
						? sampled_run_binary(loading->module)
						: NULL;

		if (!binary || !binary_holds(binary, address))
			continue;

		const struct binary_variable *variable = binary_variable_at(binary, address);
		const char *module = survey.samples.modules.items[loading->module - 1].path;

		if (!variable)
			return (struct name){ xasprintf("%s+%#" PRIx64, basename(module), address), .is_known = true };
		if (!variable->type && address == variable->address)
			return (struct name){ xstrdup(variable->name), .is_known = true };
		if (!variable->type)
			return (struct name){ xasprintf("%s+%" PRIu64, variable->name, address - variable->address),
					      .is_known = true };

		struct type_path path =
			type_path_find(variable->type, address - variable->address, size, TYPE_PATH_HIDE_LIBRARY);
		_cleanup_free_ char *tail = path.text;

		return name_from_path(type_path_join(variable->name, tail), path);
	}
	return (struct name){ 0 };
}

static struct name name_through(const char *pointer, const struct type *pointee, uint64_t offset, uint64_t size)
{
	uint64_t element = type_size(pointee);
	uint64_t block = (offset + size + element - 1) / element * element;
	struct type_path path = type_path_in_block(pointer, pointee, block, offset, size, TYPE_PATH_HIDE_LIBRARY);

	return name_from_path(path.text, path);
}

/* The thread read a pointer just before. Beyond its first element, it must be the one used, or be on the same line. */
static struct name name_by_read(const struct operation *operation, const struct operation *read, uint64_t size,
				unsigned depth)
{
	uint64_t pointer;

	memcpy(&pointer, read->seen->value, sizeof(pointer));
	if (read->seen->kind != SAMPLE_READ || read->seen->size != sizeof(pointer) ||
	    !(read->seen->flags & SAMPLE_HAS_VALUE) || operation->seen->address - pointer >= OFFSET_MAX)
		return (struct name){ 0 };

	uint64_t offset = operation->seen->address - pointer;
	struct name holder = name_at_depth(read, sizeof(pointer), depth + 1);
	_cleanup_free_ char *text = holder.text;
	const struct type *type = holder.type ? type_resolve(holder.type) : NULL;

	if (!type || type->kind != TYPE_POINTER || !type_size(type->target) ||
	    (offset >= type_size(type->target) && pointer != operation->seen->pointer &&
	     (read != operation->previous || !operations_share_line(read, operation))))
		return (struct name){ 0 };
	return name_through(text, type->target, offset, size);
}

static struct name name_by_local(const struct sample *seen, uint64_t size)
{
	const struct sampled_frame *frame = seen->frame ? &survey.samples.frames.items[seen->frame - 1] : NULL;
	struct binary *binary = frame && seen->pointer ? sampled_run_binary(frame->module) : NULL;
	const struct binary_holder holder = { seen->pointer_register, seen->flags & SAMPLE_HAS_SLOT, seen->slot };
	const struct type *pointee = NULL;
	const char *pointer = binary ? binary_find_pointer(binary, frame->address, holder, &pointee) : NULL;

	if (!pointer || seen->address - seen->pointer >= OFFSET_MAX)
		return (struct name){ 0 };
	return name_through(pointer, pointee, seen->address - seen->pointer, size);
}

static struct name name_at_depth(const struct operation *operation, uint64_t size, unsigned depth)
{
	struct name name = name_in_module(operation->seen, size);
	const struct operation *read = operation->previous;

	name.is_static = name.text;
	if (!name.text)
		name = name_by_local(operation->seen, size);
	for (int i = 0; !name.text && depth < POINTERS_MAX && i < STEPS_BACK && read; i++, read = read->previous)
		if (read->seen)
			name = name_by_read(operation, read, size, depth);
	return name.text ? name : (struct name){ xasprintf("the memory at %#" PRIx64, operation->seen->address) };
}

struct name name_of_operation(const struct operation *operation, uint64_t size)
{
	return name_at_depth(operation, size ?: MAX(operation->seen->size, 1), 0);
}

char *value_of_operation(const struct operation *operation)
{
	if (!(operation->seen->flags & SAMPLE_HAS_VALUE))
		return NULL;

	struct name name = name_of_operation(operation, 0);

	free(name.text);
	return format_bytes(name.type, operation->seen->value, NULL, operation->seen->size, NULL);
}

/* Of the many ways into libc's objects, the path to their first byte has one that starts with a reserved name. */
static char *name_object(const struct operation *operation)
{
	struct name name = name_of_operation(operation, operation->seen->size ?: 1);
	char *inner = strstr(name.text, ".__") ?: strstr(name.text, "->__");

	if (inner)
		*inner = '\0';
	if (name.is_known)
		return name.text;
	free(name.text);
	return xasprintf("%#" PRIx64, operation->seen->address);
}

static const char *kind_of_object(enum sample_kind kind)
{
	switch (kind) {
	case SAMPLE_LOCK ... SAMPLE_UNLOCK:
		return "lock";
	case SAMPLE_CONDITION_WAIT ... SAMPLE_CONDITION_SIGNAL:
		return "condition";
	case SAMPLE_SEMAPHORE_WAIT ... SAMPLE_SEMAPHORE_POST:
		return "semaphore";
	case SAMPLE_BARRIER:
		return "barrier";
	case SAMPLE_ONCE:
		return "initialiser";
	case SAMPLE_FUTEX_WAIT ... SAMPLE_FUTEX_WAKE:
		return "futex";
	case SAMPLE_READ ... SAMPLE_ATOMIC:
		return "atomic";
	default:
		return NULL;
	}
}

char *name_synchronisation(const struct operation *operation)
{
	if (operation->kernel && operation->kernel->kind == PROBE_SEMOP)
		return xasprintf("System V semaphore %" PRIu64 " of set %" PRIu64, operation->kernel->operands[0],
				 operation->kernel->object);
	if (operation->kernel && operation->kernel->kind == PROBE_FUTEX)
		return xasprintf("futex %#" PRIx64, operation->kernel->object);
	if (operation->kernel)
		return xstrdup("thread start");
	if (!kind_of_object(operation->seen->kind))
		return xstrdup(operation->seen->kind == SAMPLE_SEND ? "a pipe" : "thread exit");

	_cleanup_free_ char *object = name_object(operation);

	return xasprintf("%s %s", kind_of_object(operation->seen->kind), object);
}
