/* Finds the address of each kind of variable. */
#include "daemon/timeline/moment/scope.h"

#include "llvm/ir.h"

static LLVMValueRef position(const struct scope *scope)
{
	if (!scope->frame)
		return NULL;
	return scope->frame->function->sites[scope->frame->site ?: 1].instruction;
}

static struct error *find_global(LLVMValueRef global, const char *name, uint64_t *address)
{
	const struct thread *thread = replay_thread();

	if (LLVMIsAGlobalVariable(global) && LLVMIsThreadLocal(global)) {
		*address = map_get(&thread->thread_locals, name_hash(ir_name(global), strlen(ir_name(global))));
		if (!*address)
			return error_new(
				ERROR_UNKNOWN,
				"thread %u had not used its copy of %s by then, so the recording does not hold it",
				thread->number, name);
	} else if (!program_address_of(thread->program, global, address)) {
		return error_new(ERROR_NOT_FOUND, "the recording does not say where process %d had %s",
				 thread->stream->pid, name);
	}
	return NULL;
}

static struct error *find_storage(const struct frame *frame, const struct debug_variable *variable, uint64_t *address)
{
	if (LLVMIsAGlobalValue(variable->storage))
		return find_global(variable->storage, variable->name, address);

	*address = 0;
	if (frame && LLVMIsAAllocaInst(variable->storage))
		*address = local_address(frame,
					 &frame->function->sites[function_site_of(frame->function, variable->storage)]);
	for (uint32_t i = 0; frame && i < frame->function->parameter_count; i++)
		if (LLVMGetParam(frame->function->ir, i) == variable->storage)
			memcpy(address, frame->call_slots + frame->function->parameters[i].offset, sizeof(*address));
	return *address ? NULL
			: error_new(ERROR_UNKNOWN, "%s has no place in memory at that point: try a later line",
				    variable->name);
}

static struct error *find_address(struct scope *scope, const struct debug_variable *variable, uint64_t *address)
{
	TRY(find_storage(scope->frame, variable, address));
	*address += variable->offset;
	if (variable->is_indirect) {
		TRY(scope->environment.read(scope, *address, sizeof(*address), address));
		*address += variable->indirect_offset;
	}
	return NULL;
}

static bool find_length(void *context, const void *bound, uint64_t *count)
{
	struct scope *scope = context;
	const struct debug_variable *holder = debug_bound(replay_code()->debug, bound);
	uint64_t address = 0;

	if (!holder || !holder->storage)
		return false;

	_cleanup_(error_freep) struct error *error =
		find_address(scope, holder, &address) ?: scope->environment.read(scope, address, sizeof(*count), count);
	return !error;
}

static struct error *find_variable(struct scope *scope, const struct debug_variable *variable, struct value *value)
{
	uint64_t address;

	if (!variable->storage) {
		*value = (struct value){ .type = variable->type, .size = type_size(variable->type) };
		memcpy(value->bytes, &variable->constant, sizeof(variable->constant));
		return NULL;
	}
	TRY(find_address(scope, variable, &address));
	*value = value_at(type_bind(variable->type, find_length, scope), address);
	return NULL;
}

static struct error *find_name(void *context, const char *name, struct value *value)
{
	struct debug_symbol symbol;
	uint64_t address;

	*value = (struct value){ 0 };
	TRY(debug_find_name(replay_code()->debug, position(context), name, &symbol));
	if (symbol.variable)
		return find_variable(context, symbol.variable, value);
	if (symbol.enumerator)
		*value = value_of_integer(symbol.type, symbol.enumerator->value);
	if (symbol.function) {
		TRY(find_global(symbol.function, name, &address));
		*value = value_at(symbol.type, address);
	}
	return NULL;
}

static bool is_local(void *context, const char *name)
{
	return debug_is_local(replay_code()->debug, position(context), name);
}

static const struct type *find_type(void *context, const char *name)
{
	return debug_find_type(replay_code()->debug, position(context), name);
}

static void list_names(void *context, name_visitor *visit, void *visitor)
{
	debug_list_names(replay_code()->debug, position(context), visit, visitor);
}

void scope_init(struct scope *scope, const struct frame *frame)
{
	scope->frame = frame;
	scope->environment =
		(struct environment){ scope,	 debug_types(replay_code()->debug), find_name, is_local, find_type,
				      list_names };
}

char *scope_symbol_at(_unused_ void *context, uint64_t address)
{
	const struct global *global = program_global_from(replay_thread()->program, address);

	if (!global || global->address > address)
		return NULL;
	if (LLVMIsAFunction(global->ir))
		return xstrdup(debug_place(replay_code()->debug, global->ir).function);

	const struct debug_variable *variable = debug_variable_of(replay_code()->debug, global->ir);
	if (!variable || !variable->name || !*variable->name)
		return NULL;
	return address == global->address ? xstrdup(variable->name)
					  : xasprintf("%s+%ju", variable->name, (uintmax_t)(address - global->address));
}
