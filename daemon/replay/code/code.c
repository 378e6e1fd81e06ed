/* Loads the emulation packages of a recording, and the addresses that each process gave them. */
#include "daemon/replay/code/code.h"

#include "daemon/debuginfo/ir/initialiser.h"
#include "daemon/replay/code/package.h"
#include "daemon/replay/state/space.h"
#include "daemon/store/log.h"
#include "llvm/ir.h"

static struct error *read_table(struct unit *unit, const char *name)
{
	LLVMValueRef table = LLVMGetNamedGlobal(unit->module, name);

	if (!table || !LLVMGetInitializer(table) || LLVMGetTypeKind(LLVMGlobalGetValueType(table)) != LLVMArrayTypeKind)
		return error_new(ERROR_FORMAT, "it has no table %s", name);
	for (uint64_t i = 0; i < LLVMGetArrayLength2(LLVMGlobalGetValueType(table)); i++) {
		LLVMValueRef global = LLVMGetAggregateElement(LLVMGetInitializer(table), i);

		ARRAY_PUSH(unit->table, global);
		map_set(&unit->symbols, (uintptr_t)global, unit->table.count);
	}
	return NULL;
}

static void add_function(struct unit *unit, LLVMValueRef ir)
{
	struct function *function = NEW(struct function);

	*function = (struct function){ ir, unit, unit->prepared.count, 1, unit->code->next_id };
	FOREACH_INSTRUCTION(instruction, ir)
		function->site_count++;
	unit->code->next_id += function->site_count;
	ARRAY_PUSH(unit->prepared, function);
	ARRAY_PUSH(unit->code->numbered, (struct numbered){ function->first_id, function });
	map_set_pointer(&unit->functions, (uintptr_t)ir, function);
}

static void list_functions(struct unit *unit)
{
	unit->first_id = unit->code->next_id;
	FOREACH_FUNCTION(ir, unit->module)
		if (!LLVMIsDeclaration(ir) && ir_string_attribute(ir, PACKAGE_PREPARED))
			add_function(unit, ir);
	unit->sites = xcalloc(unit->code->next_id - unit->first_id, sizeof(*unit->sites));
	unit->flows = xcalloc(unit->code->next_id - unit->first_id, sizeof(*unit->flows));
	unit->counters = xcalloc(unit->code->next_id - unit->first_id, sizeof(*unit->counters));
}

static struct error *parse_unit(struct unit *unit)
{
	const void *bytes;
	size_t size;

	TRY(recording_package(unit->code->recording, unit->hash, &bytes, &size));
	TRY(package_parse(&unit->module, unit->code->context, bytes, size));
	unit->layout = LLVMGetModuleDataLayout(unit->module);
	TRY(read_table(unit, PACKAGE_ENTRIES));
	unit->entry_count = unit->table.count;
	TRY(read_table(unit, PACKAGE_SYMBOLS));
	list_functions(unit);

	debug_program_add(unit->code->debug, unit->module);
	return NULL;
}

struct error *code_find_unit(struct code *code, uint64_t hash, struct unit **out)
{
	ARRAY_FOREACH(unit, code->units)
		if ((*out = *unit)->hash == hash)
			return NULL;

	*out = *ARRAY_PUSH(code->units, NEW(struct unit));
	(*out)->code = code;
	(*out)->hash = hash;
	return error_wrap(parse_unit(*out), "cannot load a unit of the recorded program");
}

static void add_bodies(struct program *program, const struct image *image)
{
	for (size_t i = 0; i < image->unit->entry_count; i++) {
		struct body body = { map_get_pointer(&image->unit->functions, (uintptr_t)image->unit->table.items[i]),
				     image, map_get_pointer(&program->bodies, image->addresses[i]) };

		if (body.function)
			map_set_pointer(&program->bodies, image->addresses[i], xmemdup(&body, sizeof(body)));
	}
}

/* A unit's addresses may take several entries. */
static struct error *read_unit_entry(struct code *code, struct program *program, const struct entry *entry)
{
	struct unit *unit;

	if (entry->kind != ENTRY_UNIT)
		return error_new(ERROR_FORMAT, "the list of a process's units is damaged");
	TRY(code_find_unit(code, entry->address, &unit));
	if (!entry->detail) {
		struct image image = { unit,
				       entry->event.stamp,
				       entry->value,
				       xcalloc(unit->table.count, sizeof(uint64_t)),
				       xcalloc(unit->prepared.count, 1),
				       xcalloc(unit->prepared.count, sizeof(void *)) };

		ARRAY_PUSH(program->images, xmemdup(&image, sizeof(image)));
	}
	if (!program->images.count || ARRAY_LAST(program->images)->unit != unit || entry->size != unit->table.count ||
	    entry->detail > entry->size)
		return error_new(ERROR_FORMAT, "the addresses of a unit do not fit its code");
	entry_copy_blob(entry, ARRAY_LAST(program->images)->addresses + entry->detail,
			8 * (entry->size - entry->detail));
	return NULL;
}

static void add_globals(struct program *program, const struct image *image)
{
	for (size_t i = 0; i < image->unit->table.count; i++) {
		struct global global = { image->addresses[i], LLVMIsAFunction(image->unit->table.items[i]) != NULL,
					 image->unit->table.items[i] };

		if (LLVMIsAGlobalVariable(global.ir) && !LLVMIsDeclaration(global.ir))
			global.size = initialiser_size(global.ir);
		if (global.address && global.size)
			ARRAY_PUSH(program->globals, global);
	}
}

static bool is_overridable(LLVMValueRef global)
{
	return LLVMIsDeclaration(global) || LLVMGetLinkage(global) != LLVMExternalLinkage;
}

static int compare_globals(const void *left, const void *right)
{
	const struct global *a = left, *b = right;

	return COMPARE(a->address, b->address) ?: COMPARE(is_overridable(a->ir), is_overridable(b->ir)) ?: COMPARE(b->size, a->size);
}

/* Several units may name one object, and the linker merges the tails of strings. The first of each is kept. */
static void list_globals(struct program *program)
{
	size_t kept = 0;

	for (const struct program *owner = program; owner; owner = owner->parent)
		ARRAY_FOREACH(image, owner->images)
			add_globals(program, *image);
	ARRAY_SORT(program->globals, compare_globals);
	ARRAY_FOREACH(global, program->globals)
		if (!kept ||
		    global->address - program->globals.items[kept - 1].address >= program->globals.items[kept - 1].size)
			program->globals.items[kept++] = *global;
	program->globals.count = kept;
}

static struct error *load_program(struct code *code, const struct stream_info *stream)
{
	_cleanup_(log_freep) struct log *log = NULL;
	struct program *program = NEW(struct program);
	struct entry entry;

	program->stream = stream;
	program->parent = map_get_pointer(&code->programs, stream->parent);
	map_set_pointer(&code->programs, stream->id, program);

	TRY(log_open(&log, code->recording, stream, &entry));
	program->is_late = entry.kind == ENTRY_EPOCH || stream->start < recording_summary(code->recording)->begin ||
			   (program->parent && program->parent->is_late);
	if (entry.kind == ENTRY_EPOCH)
		TRY(log_next(log));
	while (entry.kind != ENTRY_END) {
		TRY(read_unit_entry(code, program, &entry));
		TRY(log_next(log));
	}
	ARRAY_FOREACH(image, program->images)
		add_bodies(program, *image);
	if (program->parent && !program->images.count)
		program->globals = program->parent->globals;
	else
		list_globals(program);
	return NULL;
}

struct code *code_new(struct recording *recording)
{
	struct code *code = NEW(struct code);

	code->recording = recording;
	code->context = LLVMContextCreate();
	code->debug = debug_program_new();
	code->mark_kind = ir_metadata_kind(code->context, PACKAGE_MARK);
	code->variable_id_kind = ir_metadata_kind(code->context, PACKAGE_VARIABLE_ID);
	code->safepoint_kind = ir_metadata_kind(code->context, PACKAGE_SAFEPOINT);
	code->loop_kind = ir_metadata_kind(code->context, PACKAGE_LOOP_SAFEPOINT);
	return code;
}

static struct error *load_programs(struct code **out, struct recording *recording)
{
	size_t count, event_count;
	const struct stream_info *streams = recording_streams(recording, &count);
	const struct placed_event *events;

	*out = code_new(recording);
	for (size_t i = 0; i < count; i++) {
		/* The recording keeps these, and the logs in a checkpoint point to them. */
		TRY(recording_placed_events(recording, streams[i].id, &events, &event_count));
		if (streams[i].kind == STREAM_PROCESS)
			TRY(load_program(*out, &streams[i]));
	}
	return NULL;
}

struct error *code_load(struct code **out, struct recording *recording)
{
	program_heap_begin();

	struct error *error = load_programs(out, recording);
	program_heap_end();
	(*out)->fingerprint = program_heap_fingerprint();
	return error;
}

const struct body *program_find_body(const struct program *program, uint64_t address, uint64_t stamp)
{
	for (; program; program = program->parent) {
		const struct body *body = map_get_pointer(&program->bodies, address);

		while (body && body->earlier && body->image->stamp > stamp)
			body = body->earlier;
		if (body)
			return body;
	}
	return NULL;
}

const struct image *program_find_image(const struct program *program, uint64_t description, uint64_t stamp)
{
	const struct image *found = NULL;

	for (; program && !found; program = program->parent)
		ARRAY_FOREACH(image, program->images)
			if ((*image)->description == description && (!found || (*image)->stamp <= stamp))
				found = *image;
	return found;
}

bool program_address_of(const struct program *program, LLVMValueRef global, uint64_t *address)
{
	for (; program; program = program->parent) {
		for (size_t i = program->images.count; i--;) {
			const struct image *image = program->images.items[i];
			uint64_t index = map_get(&image->unit->symbols, (uintptr_t)global);

			if (index) {
				*address = image->addresses[index - 1];
				return true;
			}
		}
	}
	return false;
}

const struct global *program_global_from(const struct program *program, uint64_t address)
{
	const struct global *below = ARRAY_FLOOR(program->globals, address, address);
	size_t index = below ? below - program->globals.items + (address - below->address >= below->size) : 0;

	return index < program->globals.count ? &program->globals.items[index] : NULL;
}
