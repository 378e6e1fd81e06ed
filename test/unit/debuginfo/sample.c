/* Gives each global an address of its own, and serves reads from its initialiser. */
#include "test/unit/debuginfo/sample.h"

#include <llvm-c/DebugInfo.h>
#include <llvm-c/IRReader.h>

#include "common/array.h"
#include "daemon/debuginfo/ir/initialiser.h"

#define SPACING 0x10000

struct debug_program *program;

static LLVMContextRef llvm;
static ARRAY(LLVMModuleRef) modules;
static ARRAY(LLVMValueRef) placed;
static size_t bytes_read;

static void load(const char *name)
{
	_cleanup_free_ char *path = xasprintf("%s/%s.%s.bc", SAMPLE_DIR, name, SAMPLE_LEVEL);
	LLVMMemoryBufferRef buffer;
	LLVMModuleRef module;
	char *message = NULL;

	if (!program) {
		llvm = LLVMContextCreate();
		program = debug_program_new();
	}
	cr_assert(!LLVMCreateMemoryBufferWithContentsOfFile(path, &buffer, &message), "%s: %s", path, message);
	cr_assert(!LLVMParseIRInContext(llvm, buffer, &module, &message), "%s: %s", path, message);
	debug_program_add(program, module);
	ARRAY_PUSH(modules, module);
}

void sample_load_c(void)
{
	load("shapes.c");
	load("other.c");
}

void sample_load_cxx(void)
{
	load("classes.cpp");
}

void sample_unload(void)
{
	debug_program_free(TAKE_PTR(program));
	LLVMContextDispose(llvm);
	ARRAY_FREE(modules);
	ARRAY_FREE(placed);
}

const char *sample_keep(char *text)
{
	return type_pool_keep(debug_types(program), text);
}

static unsigned line_of_tag(const char *path, const char *tag)
{
	_cleanup_(fclosep) FILE *file = fopen(path, "re");
	_cleanup_free_ char *comment = xasprintf("/* %s */", tag);
	char line[256];

	cr_assert(file, "cannot read %s", path);
	for (unsigned number = 1; fgets(line, sizeof(line), file); number++)
		if (strstr(line, comment))
			return number;
	return 0;
}

static LLVMValueRef find_in(LLVMValueRef function, const char *tag, LLVMOpcode opcode, bool wants_last)
{
	const struct debug_file *file = debug_place(program, function).file;
	unsigned line = file && !file->is_system ? line_of_tag(file->path, tag) : 0;
	LLVMValueRef found = NULL;

	for (LLVMBasicBlockRef block = LLVMGetFirstBasicBlock(function); line && block;
	     block = LLVMGetNextBasicBlock(block))
		for (LLVMValueRef at = LLVMGetFirstInstruction(block); at; at = LLVMGetNextInstruction(at))
			if (debug_place(program, at).line == line &&
			    (!opcode || LLVMGetInstructionOpcode(at) == opcode) && (wants_last || !found))
				found = at;
	return found;
}

static LLVMValueRef find(const char *tag, LLVMOpcode opcode, bool wants_last)
{
	LLVMValueRef found = NULL;

	ARRAY_FOREACH(module, modules)
		for (LLVMValueRef at = LLVMGetFirstFunction(*module); at && !found; at = LLVMGetNextFunction(at))
			found = find_in(at, tag, opcode, wants_last);
	cr_assert(found, "no such instruction at the tag %s", tag);
	return found;
}

LLVMValueRef sample_first(const char *tag, LLVMOpcode opcode)
{
	return find(tag, opcode, false);
}

LLVMValueRef sample_last(const char *tag, LLVMOpcode opcode)
{
	return find(tag, opcode, true);
}

LLVMValueRef sample_global(const char *name)
{
	return LLVMGetNamedGlobal(modules.items[0], name);
}

const struct type *sample_type(const char *name)
{
	const struct type *type = debug_find_type(program, NULL, name);

	cr_assert(type, "no type %s", name);
	return type;
}

static bool find_address(_unused_ void *context, LLVMValueRef global, uint64_t *address)
{
	const struct debug_variable *variable = debug_variable_of(program, global);
	size_t i = 0;

	global = variable ? variable->storage : global;
	while (i < placed.count && placed.items[i] != global)
		i++;
	if (i == placed.count)
		ARRAY_PUSH(placed, global);
	*address = (i + 1) * SPACING;
	return true;
}

static struct error *read_states(_unused_ void *context, uint64_t address, size_t size, void *bytes, uint8_t *states)
{
	if (address < SPACING || address / SPACING > placed.count ||
	    !initialiser_read(placed.items[address / SPACING - 1], address % SPACING, size, bytes, states, find_address,
			      NULL))
		return error_new(ERROR_UNKNOWN, "nothing is known at 0x%lx", address);
	return NULL;
}

static struct error *read_bytes(void *context, uint64_t address, size_t size, void *bytes)
{
	bytes_read += size;
	return read_states(context, address, size, bytes, NULL);
}

/* There are no frames here, so `this` is taken to be the global `pointer`. */
static struct error *find_name(void *at, const char *name, struct value *value)
{
	struct debug_symbol symbol;
	uint64_t address;

	TRY(debug_find_name(program, at, name, &symbol));
	if (!symbol.type)
		return NULL;
	if (symbol.enumerator) {
		*value = value_of_integer(symbol.type, symbol.enumerator->value);
	} else if (symbol.variable && !symbol.variable->storage) {
		*value = value_of_integer(symbol.type, symbol.variable->constant);
	} else {
		LLVMValueRef storage = symbol.variable ? symbol.variable->storage : symbol.function;

		find_address(NULL, strcmp(name, "this") != 0 ? storage : sample_global("pointer"), &address);
		*value = value_at(symbol.type, address);
	}
	return NULL;
}

static bool is_local(void *at, const char *name)
{
	return debug_is_local(program, at, name);
}

static const struct type *find_type(void *at, const char *name)
{
	return debug_find_type(program, at, name);
}

static void list_names(void *at, name_visitor *visit, void *visitor)
{
	debug_list_names(program, at, visit, visitor);
}

const char *sample_print_at(const char *tag, const char *expression)
{
	struct environment environment = {
		.context = tag ? sample_first(tag, 0) : NULL,
		.types = debug_types(program),
		.find_name = find_name,
		.is_local = is_local,
		.find_type = find_type,
		.list_names = list_names,
		.read = read_bytes,
	};
	struct value value;
	char *text = NULL;

	bytes_read = 0;

	_cleanup_(error_freep) struct error *error = expression_evaluate_text(expression, &environment, &value);
	if (!error)
		error = format_value(&value, &(struct format_memory){ .read = read_states }, &text);
	return sample_keep(error ? xasprintf("error: %s", error->message) : text);
}

size_t sample_bytes_read(void)
{
	return bytes_read;
}
