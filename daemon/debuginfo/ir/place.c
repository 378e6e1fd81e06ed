/* Tells the file, line and function of code, and the qualified names of scopes. */
#include "daemon/debuginfo/demangle.h"
#include "daemon/debuginfo/ir/program.h"

char *debug_normalise_path(const char *path)
{
	char *out = xcalloc(strlen(path) + 2, 1);
	size_t length = 0;

	while (*path) {
		size_t part = strcspn(path, "/");

		if (part == 2 && starts_with(path, "..")) {
			while (length && out[--length] != '/')
				;
		} else if (part > 1 || (part == 1 && *path != '.')) {
			out[length++] = '/';
			memcpy(out + length, path, part);
			length += part;
		}
		path += part + (path[part] == '/');
	}
	out[length] = '\0';
	return out;
}

static const char *intern_path(struct debug_program *program, const char *path)
{
	for (uint64_t key = text_hash(path);; key++) {
		const char *known = map_get_pointer(&program->file_of_path, key);

		if (!known) {
			known = program_printf(program, "%s", path);
			map_set_pointer(&program->file_of_path, key, known);
		}
		if (!strcmp(known, path))
			return known;
	}
}

static bool is_system_path(const char *path)
{
	static const char *const folders[] = { "/usr/include/", "/include/c++/", "/lib/clang/", "/lib64/clang/",
					       "/lib/gcc/" };

	for (size_t i = 0; i < COUNT_OF(folders); i++)
		if (strstr(path, folders[i]))
			return true;
	return starts_with(path, "/usr/local/include/");
}

const struct debug_file *place_file(struct debug_program *program, LLVMMetadataRef file)
{
	struct debug_file *result = map_get_pointer(&program->file_of_node, (uintptr_t)file);
	unsigned length = 0;

	if (result || !file)
		return result;
	result = type_pool_allocate(program->pool, 1, sizeof(*result));

	const char *name = LLVMDIFileGetFilename(file, &length);
	result->given_path = program_printf(program, "%.*s", (int)length, length ? name : "");

	const char *directory = LLVMDIFileGetDirectory(file, &length);
	if (*result->given_path == '/')
		length = 0;

	_cleanup_free_ char *joined = xasprintf("%.*s/%s", (int)length, length ? directory : "", result->given_path);
	_cleanup_free_ char *path = debug_normalise_path(joined);
	result->path = intern_path(program, path);
	result->is_system = is_system_path(path);
	map_set_pointer(&program->file_of_node, (uintptr_t)file, result);
	return result;
}

static const char *own_name(LLVMMetadataRef scope)
{
	const char *name = di_name(scope);

	switch (LLVMGetMetadataKind(scope)) {
	case LLVMDINamespaceMetadataKind:
		return di_is_inline_namespace(scope) ? NULL : name;
	case LLVMDISubprogramMetadataKind:
	case LLVMDICompositeTypeMetadataKind:
		return name;
	default:
		return NULL;
	}
}

static bool is_closure(LLVMMetadataRef scope)
{
	return di_is(scope, LLVMDICompositeTypeMetadataKind) && !own_name(scope);
}

const char *place_scope_name(struct debug_program *program, LLVMMetadataRef scope)
{
	const char *name = scope ? map_get_pointer(&program->name_of_scope, (uintptr_t)scope) : "";

	if (name)
		return name;
	map_set_pointer(&program->name_of_scope, (uintptr_t)scope, ""); /* ends a cycle */

	LLVMMetadataRef parent = di_parent(scope);
	name = own_name(scope);
	if (starts_with(name, "operator()") && is_closure(parent))
		name = "{lambda}";
	name = name ? place_qualify(program, parent, name) : place_scope_name(program, parent);
	map_set_pointer(&program->name_of_scope, (uintptr_t)scope, name);
	return name;
}

const char *place_qualify(struct debug_program *program, LLVMMetadataRef scope, const char *name)
{
	const char *prefix = place_scope_name(program, scope);

	return *prefix ? program_printf(program, "%s::%s", prefix, name) : name;
}

LLVMMetadataRef place_subprogram(LLVMMetadataRef scope)
{
	while (scope && !di_is(scope, LLVMDISubprogramMetadataKind))
		scope = di_parent(scope);
	return scope;
}

/* Cuts `void ns::f<int>(int) const` down to `ns::f<int>`. */
static const char *strip_signature(char *name)
{
	char *at = strrchr(name, ')');
	int depth = 0;

	for (; at && at > name; at--) {
		depth += (*at == ')') - (*at == '(');
		if (!depth) {
			*at = '\0';
			break;
		}
	}

	/* Only a template's name has the return type before it. */
	const char *start = name;
	if (!at || at == name || at[-1] != '>')
		return name;
	for (at = name; *at && !starts_with(at, "operator"); at++) {
		depth += (*at == '<' || *at == '(') - (*at == '>' || *at == ')');
		if (*at == ' ' && !depth)
			start = at + 1;
	}
	return start;
}

/* The function out of which clang moved an OpenMP construct to make this one, or NULL. */
static LLVMValueRef outlined_from(LLVMValueRef function)
{
	const char *symbol = ir_name(function);

	if (!strstr(symbol, ".omp") && !starts_with(symbol, "__omp_") && !starts_with(symbol, "__captured_stmt"))
		return NULL;
	FOREACH_USE(use, function)
		if (LLVMIsAInstruction(LLVMGetUser(use)) && ir_function_of(LLVMGetUser(use)) != function)
			return ir_function_of(LLVMGetUser(use));
	return NULL;
}

static const char *function_name(struct debug_program *program, LLVMValueRef function)
{
	const char *name = map_get_pointer(&program->name_of_function, (uintptr_t)function);
	LLVMMetadataRef subprogram = LLVMGetSubprogram(function);

	if (name)
		return name;
	if (outlined_from(function)) {
		map_set_pointer(&program->name_of_function, (uintptr_t)function, ""); /* ends a cycle */
		name = function_name(program, outlined_from(function));
	} else if (di_name(subprogram)) {
		name = place_scope_name(program, subprogram);
	} else {
		name = ir_name(function);

		char *demangled = demangle(name);
		if (demangled)
			name = strip_signature(type_pool_keep(program->pool, demangled));
	}
	map_set_pointer(&program->name_of_function, (uintptr_t)function, name);
	return name;
}

/* `location` may be NULL. */
static struct debug_place place_in(struct debug_program *program, LLVMValueRef function, LLVMMetadataRef location)
{
	LLVMMetadataRef scope = location ? LLVMDILocationGetScope(location) : LLVMGetSubprogram(function);

	return (struct debug_place){ .file = scope ? place_file(program, LLVMDIScopeGetFile(scope)) : NULL,
				     .line = location ? LLVMDILocationGetLine(location) : 0,
				     .column = location ? LLVMDILocationGetColumn(location) : 0,
				     .function = function_name(program, function) };
}

struct debug_place debug_place(struct debug_program *program, LLVMValueRef code)
{
	if (LLVMIsAInstruction(code))
		return place_in(program, ir_function_of(code), LLVMInstructionGetDebugLoc(code));
	if (!LLVMIsAFunction(code))
		return (struct debug_place){ .function = "" };

	struct debug_place place = place_in(program, code, NULL);
	if (LLVMGetSubprogram(code))
		place.line = LLVMDISubprogramGetLine(LLVMGetSubprogram(code));
	return place;
}

struct debug_place debug_record_place(struct debug_program *program, LLVMValueRef function, LLVMDbgRecordRef record)
{
	return place_in(program, function, di_record_location(record));
}

static LLVMMetadataRef if_on_a_line(LLVMMetadataRef location)
{
	return location && LLVMDILocationGetLine(location) ? location : NULL;
}

LLVMMetadataRef place_nearest_location(LLVMValueRef instruction)
{
	LLVMMetadataRef found = if_on_a_line(LLVMInstructionGetDebugLoc(instruction));

	for (LLVMValueRef at = instruction; !found && (at = LLVMGetNextInstruction(at));) {
		FOREACH_RECORD(record, at)
			found = found ?: if_on_a_line(di_record_location(record));
		found = found ?: if_on_a_line(LLVMInstructionGetDebugLoc(at));
	}
	for (LLVMValueRef at = instruction; !found && at; at = LLVMGetPreviousInstruction(at)) {
		found = if_on_a_line(LLVMInstructionGetDebugLoc(at));
		if (found)
			break;
		FOREACH_RECORD(record, at)
			found = if_on_a_line(di_record_location(record)) ?: found;
	}
	return found ?: LLVMInstructionGetDebugLoc(instruction);
}
