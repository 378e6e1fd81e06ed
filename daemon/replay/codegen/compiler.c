/* The process that compiles functions for a worker. It reads no log, and runs none of the code. */
#include <llvm-c/Core.h>
#include <llvm-c/TargetMachine.h>
#include <llvm-c/Transforms/PassBuilder.h>
#include <poll.h>

#include "common/io.h"
#include "daemon/replay/codegen/native.h"
#include "daemon/replay/codegen/translate.h"

#define ENTRY_NAME "replayed"
#define BREAKPOINTS_MAX (1 << 24)

/* These only move and merge instructions, so every result stays what the program's own code computed. */
#define OPTIMISING_PASSES "sroa,early-cse<memssa>,adce,simplifycfg"

struct compiler {
	struct code *code;
	const struct map *units;
	int cache;
	struct map natives; /* by key, as several shards may ask for one */
	LLVMTargetMachineRef machines[TIERS];
};

static struct error *create_machine(LLVMTargetMachineRef *machine, enum tier tier)
{
	static const char triple[] = "x86_64-unknown-linux-gnu";
	LLVMTargetRef target;
	char *message = NULL;

	LLVMInitializeX86TargetInfo();
	LLVMInitializeX86Target();
	LLVMInitializeX86TargetMC();
	LLVMInitializeX86AsmPrinter();
	if (LLVMGetTargetFromTriple(triple, &target, &message))
		return error_new(ERROR_UNSUPPORTED, "%s", message);

	char *processor = LLVMGetHostCPUName(), *features = LLVMGetHostCPUFeatures();
	*machine = LLVMCreateTargetMachine(target, triple, processor, features,
					   tier == TIER_OPTIMISED ? LLVMCodeGenLevelLess : LLVMCodeGenLevelNone,
					   LLVMRelocPIC, LLVMCodeModelSmall);
	LLVMDisposeMessage(processor);
	LLVMDisposeMessage(features);
	return NULL;
}

static void optimise(LLVMModuleRef module, LLVMTargetMachineRef machine)
{
	LLVMPassBuilderOptionsRef options = LLVMCreatePassBuilderOptions();
	LLVMErrorRef failure = LLVMRunPasses(module, OPTIMISING_PASSES, machine, options);

	if (failure)
		LLVMConsumeError(failure);
	LLVMDisposePassBuilderOptions(options);
}

static struct error *emit(LLVMModuleRef module, LLVMTargetMachineRef machine, struct native **native)
{
	LLVMMemoryBufferRef object;
	char *message = NULL;
	bool failed = LLVMTargetMachineEmitToMemoryBuffer(machine, module, LLVMObjectFile, &message, &object);

	LLVMDisposeModule(module);
	if (failed)
		return error_new(ERROR_UNSUPPORTED, "%s", message);

	struct error *error = native_link(native, LLVMGetBufferStart(object), LLVMGetBufferSize(object), ENTRY_NAME);
	LLVMDisposeMemoryBuffer(object);
	return error;
}

static struct error *refuse(void)
{
	return error_new(ERROR_FORMAT, "the recording has no such code");
}

/* A forged recording may have taken over the worker, so its recipes are checked like any input. */
static struct error *find_function(struct compiler *compiler, const struct recipe *recipe, struct function **out)
{
	struct unit *unit;

	if (!map_get(compiler->units, recipe->unit) || recipe->variant >= VARIANTS || recipe->tier >= TIERS)
		return refuse();
	TRY(code_find_unit(compiler->code, recipe->unit, &unit));
	if (recipe->function >= unit->prepared.count)
		return refuse();

	struct function *function = *out = function_index(unit->prepared.items[recipe->function]);
	for (uint32_t i = 0; i < function->site_count; i++)
		function->sites[i].breakpoint = false;
	for (uint32_t i = 0; i < recipe->breakpoint_count; i++) {
		if (recipe->breakpoints[i] >= function->site_count)
			return refuse();
		function->sites[recipe->breakpoints[i]].breakpoint = true;
	}
	return NULL;
}

static struct error *compile(struct compiler *compiler, const struct recipe *recipe, struct native **native)
{
	struct function *function = NULL;
	LLVMModuleRef module;

	TRY(find_function(compiler, recipe, &function));

	LLVMTargetMachineRef *machine = &compiler->machines[recipe->tier];
	if (!*machine)
		TRY(create_machine(machine, recipe->tier));
	TRY(translate(function, recipe->variant, recipe->tier, ENTRY_NAME, &module));
	if (recipe->tier == TIER_OPTIMISED)
		optimise(module, *machine);
	return emit(module, *machine, native);
}

static struct native *describe_failure(const struct error *error)
{
	size_t size = sizeof(struct native) + strlen(error->message) + 1;
	struct native *native = xcalloc(1, size);

	native->size = size;
	memcpy(native->bytes, error->message, size - sizeof(*native));
	return native;
}

/* NULL if the client is gone. */
static struct recipe *receive(int socket)
{
	struct recipe head;

	if (!read_fully(socket, &head, sizeof(head)) || head.breakpoint_count > BREAKPOINTS_MAX)
		return NULL;

	_cleanup_free_ struct recipe *recipe = xcalloc(1, recipe_size(&head));
	*recipe = head;
	return read_fully(socket, recipe->breakpoints, head.breakpoint_count * sizeof(uint32_t)) ? TAKE_PTR(recipe)
												 : NULL;
}

static const struct native *native_for(struct compiler *compiler, const struct recipe *recipe)
{
	uint64_t key = recipe_key(recipe);
	struct native *native = map_get_pointer(&compiler->natives, key);

	if (native)
		return native;

	_cleanup_(error_freep) struct error *error = compile(compiler, recipe, &native);
	if (error)
		native = describe_failure(error);
	native->key = key;
	native->checksum = native_checksum(native);
	map_set_pointer(&compiler->natives, key, native);

	/* One write, so that the natives of several compilers do not mix. A reader skips one that was cut. */
	if (!error && compiler->cache >= 0 && write(compiler->cache, native, native->size) != (ssize_t)native->size)
		compiler->cache = -1;
	return native;
}

static bool answer(struct compiler *compiler, int socket)
{
	_cleanup_free_ struct recipe *recipe = receive(socket);
	const struct native *native = recipe ? native_for(compiler, recipe) : NULL;

	return native && write_fully(socket, native, native->size);
}

void compiler_serve(struct recording *recording, const struct map *units, const int *sockets, size_t count, int cache)
{
	struct compiler compiler = { code_new(recording), units, cache };
	struct pollfd clients[CLIENTS_MAX];

	for (size_t i = 0; i < count; i++)
		clients[i] = (struct pollfd){ sockets[i], POLLIN };
	while (clients[0].fd >= 0 && poll(clients, count, -1) >= 0)
		for (size_t i = 0; i < count; i++)
			if (clients[i].revents && !answer(&compiler, clients[i].fd))
				clients[i].fd = -1;
	_exit(EXIT_SUCCESS);
}
