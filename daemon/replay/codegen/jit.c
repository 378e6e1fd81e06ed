/* Keeps the compilers, the cache, and the memory that code runs from. */
#include "daemon/replay/codegen/jit.h"

#include <dlfcn.h>
#include <errno.h>
#include <llvm-c/Support.h>
#include <poll.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "common/io.h"
#include "daemon/replay/code/lines.h"
#include "daemon/replay/codegen/subprocess.h"
#include "daemon/replay/state/space.h"
#include "daemon/store/database.h"
#include "llvm/ir.h"

#define AREA_SIZE (4ull << 30) /* for the code of each variant */
#define PAGE 4096

/* For tests, whose programs end before any function is hot. */
#define GOOD_CODE_VARIABLE "PPD_GOOD_CODE"

/* In calls and rounds of loops. It is low, as optimised code is made on another core and serves later questions too. */
#define FUEL_AT_LEAST 20000
#define FUEL_PER_SITE 25

static struct {
	struct map units;
	size_t code_size;
	int sockets[CLIENTS_MAX][TIERS];
	size_t client_count, client;
	struct subprocess compilers[TIERS];
	struct map cached;  /* natives by key, not yet checked */
	struct map entries; /* by key */
	struct code_area {
		size_t used, mapped;
		ARRAY(const struct native *) natives;
	} areas[VARIANTS];

	/* What the optimising compiler is working on. */
	struct function *awaited;
	enum variant awaited_variant;
	bool has_given_up;
} jit;

void jit_digest(struct recording *recording, uint8_t digest[JIT_DIGEST_SIZE])
{
	_cleanup_rows_ struct rows rows =
		database_query(recording_database(recording), "SELECT hash FROM packages ORDER BY hash");
	llvm_blake3_hasher hasher;

	llvm_blake3_hasher_init(&hasher);
	while (rows_next(&rows)) {
		size_t head[2] = { row_number(&rows) };
		const void *bytes;

		/* A damaged unit is reported by the question that needs it. */
		_cleanup_(error_freep) struct error *error = recording_package(recording, head[0], &bytes, &head[1]);
		if (error)
			continue;
		map_set(&jit.units, head[0], true);
		jit.code_size += head[1];
		llvm_blake3_hasher_update(&hasher, head, sizeof(head));
		llvm_blake3_hasher_update(&hasher, bytes, head[1]);
	}
	llvm_blake3_hasher_finalize(&hasher, digest, JIT_DIGEST_SIZE);
}

size_t jit_code_size(void)
{
	return jit.code_size;
}

/* A later native takes the place of an earlier, damaged one. */
static void read_cache(int fd)
{
	static const uint64_t magic = NATIVE_MAGIC;
	struct stat status;

	if (fstat(fd, &status) < 0)
		return;

	const char *at = mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
	if (at == MAP_FAILED)
		return;
	for (const char *end = at + status.st_size; (at = memmem(at, end - at, &magic, sizeof(magic)));) {
		const struct native *native = (const struct native *)at;
		size_t left = end - at;
		bool fits = left >= sizeof(*native) && native->size >= sizeof(*native) && native->size <= left;

		if (fits)
			map_set_pointer(&jit.cached, native->key, native);
		if (fits && left - native->size >= sizeof(magic) && !memcmp(at + native->size, &magic, sizeof(magic)))
			at += native->size;
		else
			at++;
	}
}

static void close_all_but(int *kept, size_t count)
{
	int highest = STDERR_FILENO;

	for (size_t i = 0; i < count; i++)
		highest = MAX(highest, kept[i]);
	for (int fd = STDERR_FILENO + 1; fd < highest; fd++) {
		size_t i = 0;

		while (i < count && kept[i] != fd)
			i++;
		if (i == count)
			close(fd);
	}
	closefrom(highest + 1);
}

static struct error *start_compiler(struct recording *recording, enum tier tier, int cache,
				    struct error *(*confine)(void))
{
	int kept[CLIENTS_MAX + 2], pair[2];
	size_t count = 0;

	for (; count < jit.client_count && !socketpair(AF_UNIX, SOCK_STREAM, 0, pair); count++) {
		jit.sockets[count][tier] = pair[0];
		kept[count] = pair[1];
	}
	if (count < jit.client_count || !subprocess_fork(&jit.compilers[tier]))
		return error_errno(errno, "cannot start a compiler for the replay");
	if (!jit.compilers[tier].pid) {
		kept[count] = cache;
		kept[count + 1] = jit.compilers[tier].lifeline;
		close_all_but(kept, count + 2);
		if (confine())
			_exit(EXIT_FAILURE);
		compiler_serve(recording, &jit.units, kept, count, cache);
	}
	while (count--)
		close(kept[count]);
	return NULL;
}

struct error *jit_start(struct recording *recording, size_t shards, int reading, int appending,
			struct error *(*confine)(void))
{
	_cleanup_close_ int cache = reading;
	_cleanup_close_ int theirs = appending;

	signal(SIGPIPE, SIG_IGN);
	jit.client_count = 1 + shards;
	for (enum tier tier = 0; tier < TIERS && jit.units.count; tier++)
		TRY(start_compiler(recording, tier, theirs, confine));
	read_cache(cache);

	/* LLVM verifies a module as it reads it, which takes as long again. A compiler has done that for these. */
	if (jit.cached.count)
		LLVMParseCommandLineOptions(2, (const char *[]){ "ppd-worker", "-disable-auto-upgrade-debug-info" },
					    NULL);
	return NULL;
}

void jit_become_client(size_t number)
{
	jit.client = number;
}

void jit_stop(void)
{
	for (enum tier tier = 0; tier < TIERS; tier++)
		subprocess_stop(&jit.compilers[tier]);
	for (enum tier tier = 0; tier < TIERS; tier++)
		subprocess_reap(&jit.compilers[tier]);
}

static int socket_to(enum tier tier)
{
	return jit.sockets[jit.client][tier];
}

static struct error *resolve_imports(const struct native *native, uint8_t *code)
{
	const char *name = native->bytes + native->code_size;

	for (size_t i = 0; i < native->import_count; i++, name += strlen(name) + 1) {
		void *target = dlsym(RTLD_DEFAULT, name);

		if (!target)
			return error_new(ERROR_UNSUPPORTED, "it needs %s, which no library of the worker has", name);
		memcpy(code + i * STUB_SIZE + STUB_TARGET, &target, sizeof(target));
	}
	return NULL;
}

struct error *jit_install(const struct native *native, enum variant variant)
{
	struct code_area *area = &jit.areas[variant];
	uint8_t *base = (uint8_t *)(SPACE_CODE + variant * AREA_SIZE), *code = base + area->used;
	size_t end = ALIGN_UP(area->used + native->code_size, NATIVE_ALIGNMENT), mapped = ALIGN_UP(end, PAGE);
	size_t first = ALIGN_DOWN(area->used, PAGE);

	if (mapped > AREA_SIZE ||
	    (mapped > area->mapped && !space_map((uintptr_t)base + area->mapped, mapped - area->mapped)) ||
	    mprotect(base + first, mapped - first, PROT_READ | PROT_WRITE) < 0)
		return error_errno(ENOMEM, "there is no room for its code");
	area->mapped = MAX(area->mapped, mapped);
	memcpy(code, native->bytes, native->code_size);

	_cleanup_(error_freep) struct error *error = resolve_imports(native, code);
	if (mprotect(base + first, mapped - first, PROT_READ | PROT_EXEC) < 0)
		return error_errno(errno, "cannot make its code executable");
	TRY(TAKE_PTR(error));
	area->used = end;
	ARRAY_PUSH(area->natives, native);
	map_set_pointer(&jit.entries, native->key, code + native->entry);
	return NULL;
}

static void unbind(struct function *function, enum variant variant)
{
	function->native[variant] = NULL;
	function->is_optimised[variant] = false;
}

void jit_forget(struct code *code, enum variant variant)
{
	struct code_area *area = &jit.areas[variant];

	ARRAY_FOREACH(native, area->natives)
		map_set(&jit.entries, (*native)->key, 0);
	area->used = area->natives.count = 0;
	ARRAY_FOREACH(function, code->indexed)
		unbind(*function, variant);
}

void jit_clear_breakpoints(struct code *code)
{
	ARRAY_FOREACH(function, code->indexed) {
		for (struct site *site = (*function)->sites; site < (*function)->sites + (*function)->site_count;
		     site++) {
			site->breakpoint = false;
			site->line_flags &= ~LINE_SOUGHT;
		}
		for (enum variant variant = 0; variant < VARIANTS; variant++)
			unbind(*function, variant);
	}
}

const struct native *const *jit_installed(enum variant variant, size_t *count)
{
	*count = jit.areas[variant].natives.count;
	return jit.areas[variant].natives.items;
}

static struct recipe *recipe_for(const struct function *function, enum variant variant, enum tier tier)
{
	struct recipe *recipe = xcalloc(1, sizeof(*recipe) + function->site_count * sizeof(uint32_t));

	/* Baseline code reports all accesses in any case. */
	if (variant == VARIANT_SCAN && tier == TIER_BASELINE)
		variant = VARIANT_ACCESSES;
	*recipe = (struct recipe){ function->unit->hash, function->number, variant, tier };
	for (uint32_t i = 0; i < function->site_count; i++)
		if (function->sites[i].breakpoint)
			recipe->breakpoints[recipe->breakpoint_count++] = i;
	return recipe;
}

/* The entry of code that needs no compiling, or NULL. */
static void *find_ready(const struct recipe *recipe)
{
	uint64_t key = recipe_key(recipe);
	const struct native *cached = map_get_pointer(&jit.cached, key);

	if (!map_get(&jit.entries, key) && cached && cached->checksum == native_checksum(cached))
		error_free(jit_install(cached, recipe->variant));
	return map_get_pointer(&jit.entries, key);
}

static struct error *compiler_ended(void)
{
	return error_new(ERROR_UNSUPPORTED, "the compiler crashed or ran out of memory: the recording may be damaged");
}

static struct error *receive(enum tier tier, enum variant variant)
{
	struct native head;

	if (!read_fully(socket_to(tier), &head, sizeof(head)) || head.size <= sizeof(head) ||
	    head.size > NATIVE_SIZE_MAX)
		return compiler_ended();

	_cleanup_free_ struct native *native = xcalloc(1, head.size + 1);
	*native = head;
	if (!read_fully(socket_to(tier), native->bytes, head.size - sizeof(head)))
		return compiler_ended();
	if (!native->code_size)
		return error_new(ERROR_UNSUPPORTED, "%s", native->bytes);
	return jit_install(TAKE_PTR(native), variant);
}

static bool use_optimised_code(struct function *function, enum variant variant)
{
	_cleanup_free_ struct recipe *recipe = recipe_for(function, variant, TIER_OPTIMISED);
	void *entry = find_ready(recipe);

	if (entry) {
		function->native[variant] = entry;
		function->is_optimised[variant] = true;
	}
	return entry;
}

static struct error *compile_now(struct function *function, enum variant variant, enum tier tier, void **entry)
{
	_cleanup_free_ struct recipe *recipe = recipe_for(function, variant, tier);

	if (!find_ready(recipe)) {
		if (!write_fully(socket_to(TIER_BASELINE), recipe, recipe_size(recipe)))
			return compiler_ended();
		TRY(receive(TIER_BASELINE, recipe->variant));
	}
	*entry = find_ready(recipe);
	function->fuel = FUEL_AT_LEAST + FUEL_PER_SITE * (int64_t)function->site_count;
	return *entry ? NULL : compiler_ended();
}

struct error *jit_compile_baseline(struct function *function, enum variant variant, void **entry)
{
	return error_wrap(compile_now(function, variant, TIER_BASELINE, entry), "cannot compile %s for replay",
			  ir_name(function->ir));
}

struct error *jit_compile(struct function *function, enum variant variant)
{
	if (getenv(GOOD_CODE_VARIABLE))
		TRY(compile_now(function, variant, TIER_OPTIMISED, &function->native[variant]));
	if (use_optimised_code(function, variant))
		return NULL;
	return jit_compile_baseline(function, variant, &function->native[variant]);
}

/* After a failure all replays go on in baseline code. Code for an earlier query's breakpoints is merely not used. */
static void collect_optimised_code(void)
{
	if (poll(&(struct pollfd){ socket_to(TIER_OPTIMISED), POLLIN }, 1, 0) <= 0)
		return;

	_cleanup_(error_freep) struct error *error = receive(TIER_OPTIMISED, jit.awaited_variant);
	jit.has_given_up = !use_optimised_code(TAKE_PTR(jit.awaited), jit.awaited_variant) && error;
}

/* One function at a time, so the next is whichever is hottest by then. */
bool jit_improve(struct function *function, enum variant variant)
{
	function->fuel = FUEL_AT_LEAST;
	if (jit.awaited)
		collect_optimised_code();
	if (!function->is_optimised[variant] && !jit.awaited && !jit.has_given_up) {
		_cleanup_free_ struct recipe *recipe = recipe_for(function, variant, TIER_OPTIMISED);

		jit.has_given_up = !write_fully(socket_to(TIER_OPTIMISED), recipe, recipe_size(recipe));
		jit.awaited = jit.has_given_up ? NULL : function;
		jit.awaited_variant = variant;
	}
	return function->is_optimised[variant];
}
