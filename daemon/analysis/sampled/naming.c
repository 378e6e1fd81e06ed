/* Names the memory that an operation touched: as a variable, or through the pointer that led there. */
#include "daemon/analysis/sampled/naming.h"

#include <inttypes.h>

#include "daemon/analysis/sampled/places.h"
#include "daemon/debuginfo/path.h"
#include "daemon/debuginfo/print_value.h"

#define POINTERS_MAX 3	/* that one name may go through */
#define LOOK_BACK_MAX 8 /* how many operations back to look for the read of a pointer */
#define OFFSET_MAX (1ull << 32)

static struct sampled_name name_at_depth(const struct operation *operation, uint64_t size, unsigned depth);

/* Takes over `text`. */
static struct sampled_name name_from_path(char *text, struct type_path path)
{
	return (struct sampled_name){ xadopt(text), path.is_exact && !path.bit_size ? path.type : NULL,
				      path.type && type_is_atomic(path.type), true };
}

static struct sampled_name name_in_module(struct sampled_run *run, const struct sample *sample, uint64_t size)
{
	ARRAY_FOREACH(loading, run->samples.loadings) {
		uint64_t address = sample->address - loading->bias;
		struct binary *binary = loading->image == sample->image && address < OFFSET_MAX
						? module_binary(run, loading->module)
						: NULL;

		if (!binary || !binary_holds(binary, address))
			continue;

		const struct binary_variable *variable = binary_variable_at(binary, address);
		const char *module = run->samples.modules.items[loading->module - 1].path;

		if (!variable)
			return (struct sampled_name){ xasprintf("%s+%#" PRIx64, basename(module), address),
						      .is_known = true };
		if (!variable->type && address == variable->address)
			return (struct sampled_name){ xstrdup(variable->name), .is_known = true };
		if (!variable->type)
			return (struct sampled_name){
				xasprintf("%s+%" PRIu64, variable->name, address - variable->address), .is_known = true
			};

		struct type_path path =
			type_path_find(variable->type, address - variable->address, size, TYPE_PATH_HIDE_LIBRARY);
		_cleanup_free_ char *tail = path.text;

		return name_from_path(type_path_join(variable->name, tail), path);
	}
	return (struct sampled_name){ 0 };
}

static struct sampled_name name_through(const char *pointer, const struct type *pointee, uint64_t offset, uint64_t size)
{
	uint64_t element = type_size(pointee);
	uint64_t block = (offset + size + element - 1) / element * element;
	struct type_path path = type_path_in_block(pointer, pointee, block, offset, size, TYPE_PATH_HIDE_LIBRARY);

	return name_from_path(path.text, path);
}

/*
 * Names the bytes through a pointer that the thread read shortly before, by `read`. For bytes beyond the first element
 * that it points to, the instruction must have used that very pointer, or come straight after the read on its line.
 */
static struct sampled_name name_by_read(const struct operation *operation, const struct operation *read, uint64_t size,
					unsigned depth)
{
	uint64_t pointer;

	memcpy(&pointer, read->sample->value, sizeof(pointer));
	if (read->sample->kind != SAMPLE_READ || read->sample->size != sizeof(pointer) ||
	    !(read->sample->flags & SAMPLE_HAS_VALUE) || operation->sample->address - pointer >= OFFSET_MAX)
		return (struct sampled_name){ 0 };

	uint64_t offset = operation->sample->address - pointer;
	struct sampled_name holder = name_at_depth(read, sizeof(pointer), depth + 1);
	_cleanup_free_ char *text = holder.text;
	const struct type *type = holder.type ? type_resolve(holder.type) : NULL;

	if (!type || type->kind != TYPE_POINTER || !type_size(type->target) ||
	    (offset >= type_size(type->target) && pointer != operation->sample->pointer &&
	     (read != operation->previous || !operations_share_line(read, operation))))
		return (struct sampled_name){ 0 };
	return name_through(text, type->target, offset, size);
}

static struct sampled_name name_by_local(struct sampled_run *run, const struct sample *sample, uint64_t size)
{
	const struct sampled_frame *frame = sample->frame ? &run->samples.frames.items[sample->frame - 1] : NULL;
	struct binary *binary = frame && sample->pointer ? module_binary(run, frame->module) : NULL;
	const struct binary_holder holder = { sample->pointer_register, sample->flags & SAMPLE_HAS_SLOT, sample->slot };
	const struct type *pointee = NULL;
	const char *pointer = binary ? binary_find_pointer(binary, frame->address, holder, &pointee) : NULL;

	if (!pointer || sample->address - sample->pointer >= OFFSET_MAX)
		return (struct sampled_name){ 0 };
	return name_through(pointer, pointee, sample->address - sample->pointer, size);
}

static struct sampled_name name_at_depth(const struct operation *operation, uint64_t size, unsigned depth)
{
	struct sampled_name name = name_in_module(operation->run, operation->sample, size);
	const struct operation *read = operation->previous;

	name.is_static = name.text;
	if (!name.text)
		name = name_by_local(operation->run, operation->sample, size);
	for (int i = 0; !name.text && depth < POINTERS_MAX && i < LOOK_BACK_MAX && read; i++, read = read->previous)
		if (read->sample)
			name = name_by_read(operation, read, size, depth);
	return name.text ? name
			 : (struct sampled_name){ xasprintf("the memory at %#" PRIx64, operation->sample->address) };
}

struct sampled_name operation_name(const struct operation *operation, uint64_t size)
{
	return name_at_depth(operation, size ?: MAX(operation->sample->size, 1), 0);
}

char *value_of_operation(const struct operation *operation)
{
	if (!(operation->sample->flags & SAMPLE_HAS_VALUE))
		return NULL;

	struct sampled_name name = operation_name(operation, 0);

	free(name.text);
	return xadopt(format_bytes(name.type, operation->sample->value, NULL, operation->sample->size, NULL));
}

/* The path to a mutex's first byte goes on into libc's members, as in `lock.__data.__lock`. This cuts those off. */
static char *name_object(const struct operation *operation)
{
	struct sampled_name name = operation_name(operation, 0);
	char *inner = strstr(name.text, ".__") ?: strstr(name.text, "->__");

	if (inner)
		*inner = '\0';
	if (name.is_known)
		return name.text;
	free(name.text);
	return xasprintf("%#" PRIx64, operation->sample->address);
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
	if (!kind_of_object(operation->sample->kind))
		return xstrdup(operation->sample->kind == SAMPLE_SEND ? "a pipe" : "thread exit");

	_cleanup_free_ char *object = name_object(operation);

	return xasprintf("%s %s", kind_of_object(operation->sample->kind), object);
}
