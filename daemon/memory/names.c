/* Puts memory and its contents in the source's words. */
#include "daemon/debuginfo/path.h"
#include "daemon/debuginfo/print_value.h"
#include "daemon/memory/objects.h"
#include "llvm/ir.h"

/* How far up from malloc() to look for the variable that gets the block. */
#define ALLOCATOR_DEPTH 4

const struct debug_access *site_access(const struct site *site, bool is_write, uint64_t size)
{
	unsigned operand;

	if (site->role == ROLE_LOAD || site->role == ROLE_STORE || site->role == ROLE_ATOMIC)
		operand = ir_atomic_pointer(site->instruction);
	else if (site->role >= ROLE_COPY && site->role <= ROLE_BULK_FILL)
		operand = !is_write;
	else
		return NULL;
	return debug_name_access(replay_code()->debug, site->instruction, LLVMGetOperand(site->instruction, operand),
				 size);
}

/* The pointer in which the user's code first keeps a block, if that tells what the block holds. */
static const struct debug_access *holder_of(const struct block *block)
{
	const struct call_path *path = block->path->shown;
	const struct debug_access *untyped = NULL;

	for (int depth = 0; path && depth < ALLOCATOR_DEPTH; depth++, path = path->caller) {
		LLVMValueRef call = path_site(path)->instruction;

		if (!ir_is_call(call) || ir_kind(call) != LLVMPointerTypeKind)
			break;

		const struct debug_access *holder = debug_name_destination(replay_code()->debug, call);
		if (!holder->expression || !holder->type || type_resolve(holder->type)->kind != TYPE_POINTER)
			continue;
		if (type_size(type_resolve(holder->type)->target))
			return holder;
		untyped = holder;
	}
	return untyped;
}

/* `text` is NULL if the object has no name. */
static struct type_path find_path(const struct object *object, struct range range, unsigned flags)
{
	const struct debug_access *holder = object->block ? holder_of(object->block) : NULL;
	uint64_t offset = range.address - object->address, size = MIN(range.size, object->size - offset);

	if (holder)
		return type_path_in_block(holder->expression, type_resolve(holder->type)->target, object->size, offset,
					  size, flags);
	if (!object->variable || object->variable->is_indirect)
		return (struct type_path){ 0 };

	struct type_path path = type_path_find(object->variable->type, offset, size, flags);
	_cleanup_free_ char *inner = path.text;
	path.text = type_path_join(object->variable->is_global && !object->variable->place.function
					   ? object->variable->qualified_name
					   : object->variable->name,
				   inner);
	return path;
}

/* A container's buffer has no pointer of the user's, but the call that made it names the container. */
static char *name_anonymous(const struct object *object, uint64_t address)
{
	/* A private local is at an address of the worker's own, which would mean nothing to the user. */
	if (object->size && (address & ADDRESS_PRIVATE))
		return xstrdup("a temporary");
	if (!object->block)
		return xasprintf("memory at %#jx", (uintmax_t)address);

	const struct call_path *made = object->block->path->shown;
	LLVMValueRef call = path_site(made)->instruction;
	struct debug_place place = path_place(made);

	if (made != object->block->path && ir_is_call(call) && LLVMGetNumArgOperands(call) &&
	    ir_kind(LLVMGetOperand(call, 0)) == LLVMPointerTypeKind) {
		const char *owner =
			debug_name_access(replay_code()->debug, call, LLVMGetOperand(call, 0), 0)->expression;

		if (owner)
			return xasprintf("contents of %s", owner);
	}
	return xasprintf("(block from %s:%u)[%ju]", place.file ? place.file->given_path : "?", place.line,
			 (uintmax_t)(address - object->address));
}

char *name_memory(const struct objects *objects, struct range range, const struct debug_access *access)
{
	struct object object = objects_find(objects, range.address);
	bool is_named = access && access->expression;

	/* The code's own words are best, unless they hide an index or the name of a variable. */
	if (is_named && (access->bit_size || (access->has_offset && !object.variable && access->expression[0] != '*')))
		return xstrdup(access->expression);
	return xadopt(find_path(&object, range, TYPE_PATH_HIDE_LIBRARY).text)
		       ?: is_named ? xstrdup(access->expression)
				   : name_anonymous(&object, range.address);
}

char *format_memory(const struct objects *objects, const struct access *bytes, const struct debug_access *access)
{
	if (access && access->bit_size && access->bit_offset + access->bit_size <= 8 * bytes->size)
		return xadopt(format_bit_field(access->type, bytes->bytes, NULL, access->bit_offset, access->bit_size));
	if (access && access->type && type_size(access->type) >= bytes->size &&
	    type_size(access->type) <= ALIGN_UP(bytes->size, 16) &&
	    (type_size(access->type) == bytes->size || type_resolve(access->type)->kind == TYPE_FLOAT))
		return xadopt(format_bytes(access->type, bytes->bytes, NULL, bytes->size, NULL));

	struct object object = objects_find(objects, bytes->address);
	struct type_path path = find_path(&object, (struct range){ bytes->address, bytes->size }, 0);
	free(path.text);
	return xadopt(format_bytes(path.is_exact ? path.type : NULL, bytes->bytes, NULL, bytes->size, NULL));
}

static bool is_synchronisation_type(const struct type *type)
{
	static const char *const prefixes[] = { "pthread_", "sem_t", "mtx_t", "cnd_t", "once_flag", "std::", NULL };

	for (; type; type = type->kind == TYPE_TYPEDEF || type->kind == TYPE_QUALIFIED ? type->target : NULL)
		if (type->name && has_any_prefix(type->name, prefixes))
			return true;
	return false;
}

/* The size of the object is not known, so this tries those that glibc's have. */
char *name_object_at(const struct objects *objects, uint64_t address)
{
	static const uint64_t sizes[] = { 56, 48, 40, 32, 4 };
	static const char critical[] = ".gomp_critical_user_";
	struct object object = objects_find(objects, address);

	if (object.global && starts_with(ir_name(object.global), critical)) {
		const char *name = ir_name(object.global) + strlen(critical);
		int length = strcspn(name, ".");

		return length ? xasprintf("critical(%.*s)", length, name) : xstrdup("critical");
	}
	for (size_t i = 0; i < COUNT_OF(sizes); i++) {
		struct type_path path = find_path(&object, (struct range){ address, sizes[i] }, TYPE_PATH_HIDE_LIBRARY);

		if (path.text && path.is_exact && is_synchronisation_type(path.type))
			return xadopt(path.text);
		free(path.text);
	}
	return xadopt(find_path(&object, (struct range){ address, 1 }, TYPE_PATH_HIDE_LIBRARY).text)
		       ?: name_anonymous(&object, address);
}

char *name_event_object(const struct objects *objects, const struct event *event)
{
	if (event->kind == EVENT_THREAD_START || event->kind == EVENT_THREAD_JOIN)
		return xstrdup(event->kind == EVENT_THREAD_START ? "thread start" : "thread join");
	if (!event_has_address(event->kind))
		return xstrdup(event_object_name(event->kind));

	_cleanup_free_ char *name = name_object_at(objects, event->object);
	return xasprintf("%s %s", event_object_name(event->kind), name);
}
