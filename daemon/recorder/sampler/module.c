/* Opens modules as their process sees them, finds their debug files, and stores both. */
#include "daemon/recorder/sampler/module.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "common/words.h"
#include "daemon/recorder/inspect/sources.h"
#include "daemon/recorder/sampler/broker_client.h"
#include "daemon/recorder/sampler/planner.h"

#define DEBUG_FOLDER "/usr/lib/debug"
#define DEBUG_VARIABLE "PPD_DEBUG_DIR" /* one more such folder */
#define DELETED " (deleted)"
#define FRAME_BYTES 32
#define STORED_FILE_MAX (400 << 20)
#define INLINED_MAX 16

/* Opening a FIFO could block and opening a device could act, so this looks first. It closes `located`. */
static int open_located(int located)
{
	_cleanup_close_ int handle = located;
	_cleanup_free_ char *path = xasprintf("/proc/self/fd/%d", handle);
	struct stat status;

	return fstat(handle, &status) == 0 && S_ISREG(status.st_mode) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
}

static int open_if_mapped(int located, const struct region *region)
{
	_cleanup_close_ int file = open_located(located);
	struct stat status;

	return file >= 0 && fstat(file, &status) == 0 && status.st_ino == region->inode ? TAKE_FD(file) : -1;
}

/* The path may name another file by now, or none. */
static int open_mapped(const struct module *module, int broker, pid_t pid, const struct region *region)
{
	int file = -1;

	broker_open_mapping(broker, pid, region->start, region->end, &file);
	if ((file = open_located(file)) < 0)
		file = open_if_mapped(openat(module->root, module->path + 1, O_PATH | O_CLOEXEC), region);
	return file >= 0 ? file : open_if_mapped(procfs_open(pid, "exe", O_PATH), region);
}

/* Looks where the process would, and then here. It takes over `path`, which is absolute. */
static Elf *try_debug_file(struct module *module, enum module_part part, char *path, const char *wanted)
{
	_cleanup_free_ char *owned = path;

	for (int is_ours = 0; is_ours < 2 && owned[0] == '/'; is_ours++) {
		_cleanup_close_ int file =
			open_located(openat(is_ours ? AT_FDCWD : module->root, owned + !is_ours, O_PATH | O_CLOEXEC));
		Elf *elf = file < 0 ? NULL : elf_begin(file, ELF_C_READ, NULL);
		_cleanup_free_ char *id = elf_build_id(elf);

		if (id && !strcmp(id, wanted) && (part == PART_SUPPLEMENT || elf_has_lines(elf))) {
			module->files[part] = TAKE_FD(file);
			return elf;
		}
		elf_end(elf);
	}
	return NULL;
}

static Elf *find_by_id(struct module *module, enum module_part part, const char *id)
{
	const char *folders[] = { getenv(DEBUG_VARIABLE), DEBUG_FOLDER };
	Elf *found = NULL;

	for (size_t i = 0; i < COUNT_OF(folders) && !found; i++)
		if (folders[i])
			found = try_debug_file(module, part,
					       xasprintf("%s/.build-id/%.2s/%s.debug", folders[i], id, id + 2), id);
	return found;
}

static Elf *find_debug_file(struct module *module, Elf *file, const char *id)
{
	const char *link = elf_debug_link(file);
	int length = (int)(strrchr(module->path, '/') - module->path);
	Elf *found = find_by_id(module, PART_DEBUG, id);

	if (found || !link)
		return found;
	return try_debug_file(module, PART_DEBUG, xasprintf("%.*s/%s", length, module->path, link), id)
		       ?: try_debug_file(module, PART_DEBUG, xasprintf("%.*s/.debug/%s", length, module->path, link), id)
		       ?: try_debug_file(module, PART_DEBUG, xasprintf(DEBUG_FOLDER "%.*s/%s", length, module->path, link), id);
}

static Elf *find_supplement(struct module *module, Elf *debug)
{
	const char *path = NULL;
	_cleanup_free_ char *id = elf_supplement_id(debug, &path);

	return id ? try_debug_file(module, PART_SUPPLEMENT, xstrdup(path), id)
			       ?: find_by_id(module, PART_SUPPLEMENT, id)
		  : NULL;
}

static char *make_hint(const struct module *module, const char *id)
{
	if (!id)
		return xstrdup("Build it with -g.");
	return xasprintf("Build it with -g, or install the debug package for build ID %s (on Debian, "
			 "`find-dbgsym-packages %s` names it), and capture again.",
			 id, module->path);
}

static bool is_libc(const char *path)
{
	static const char *const prefixes[] = {
		"/libc.so.6", "/libc-2.", "/libpthread.so.0", "/libpthread-2.", "/ld-linux-", "/ld-2.", NULL
	};

	return has_any_prefix(strrchr(path, '/'), prefixes);
}

static struct error *read_module(struct module *module, struct type_pool *types)
{
	if (module->files[PART_BINARY] < 0)
		return error_new(ERROR_PERMISSION, "it could not be opened");
	TRY(machine_code_read(&module->plan.code, module->files[PART_BINARY]));

	Elf *file = elf_begin(module->files[PART_BINARY], ELF_C_READ, NULL);
	_cleanup_free_ char *id = elf_build_id(file);

	if (!file)
		return error_new(ERROR_FORMAT, "libelf cannot read it");
	module->plan.is_libc = is_libc(module->path);

	bool lacks_lines = !elf_has_lines(file) && !module->plan.is_libc;
	Elf *debug = lacks_lines && id ? find_debug_file(module, file, id) : NULL;

	if (lacks_lines && !debug)
		module->hint = make_hint(module, id);
	module->plan.binary = binary_new(file, debug, find_supplement(module, debug ?: file), types);
	planner_start(&module->plan);
	return NULL;
}

struct module *modules_get(struct modules *modules, int broker, pid_t pid, const struct region *region)
{
	struct module *module = map_get_pointer(&modules->by_file, region->file);

	if (module)
		return module;
	if (!modules->types) {
		elf_version(EV_CURRENT);
		modules->types = type_pool_new();
	}

	const char *deleted = strstr(region->path, DELETED);

	module = *ARRAY_PUSH(modules->all, NEW(struct module));
	map_set_pointer(&modules->by_file, region->file, module);
	module->id = modules->all.count;
	module->path = xstrndup(region->path, deleted ? (size_t)(deleted - region->path) : strlen(region->path));
	module->root = procfs_open(pid, "root", O_PATH);
	module->files[PART_BINARY] = open_mapped(module, broker, pid, region);
	module->files[PART_DEBUG] = module->files[PART_SUPPLEMENT] = -1;

	_cleanup_(error_freep) struct error *error = read_module(module, modules->types);

	module->failure = error ? xstrdup(error->message) : NULL;
	return module;
}

uint32_t modules_intern_frame(struct modules *modules, uint32_t caller, struct module *module, uint64_t address)
{
	struct sampled_frame frame = { caller, module ? module->id : 0, address };
	uint64_t key = hash_mix(hash_mix(caller, frame.module), address);
	uint32_t id;

	while ((id = map_get(&modules->frame_ids, key)) &&
	       memcmp(&modules->frames.items[id - 1], &frame, sizeof(frame)) != 0)
		key++;
	if (id)
		return id;
	if (module)
		module->is_needed = true;
	ARRAY_PUSH(modules->frames, frame);
	map_set(&modules->frame_ids, key, modules->frames.count);
	return modules->frames.count;
}

void modules_reserve(struct modules *modules, struct writer *writer)
{
	int64_t bytes = (int64_t)(modules->frames.count * FRAME_BYTES);
	struct stat status;

	ARRAY_FOREACH(module, modules->all)
		for (enum module_part part = 0; part < MODULE_PARTS && (*module)->is_needed; part++)
			if (fstat((*module)->files[part], &status) == 0 && status.st_size <= STORED_FILE_MAX)
				bytes += status.st_size;
	writer_reserve(writer, bytes - TAKE(modules->reserved, bytes));
}

void modules_release(struct modules *modules, struct writer *writer)
{
	writer_reserve(writer, -TAKE(modules->reserved, 0));
}

static struct error *store_file(const struct module *module, enum module_part part, struct writer *writer)
{
	struct stat status;

	if (module->files[part] < 0 || fstat(module->files[part], &status) < 0)
		return NULL;

	_cleanup_free_ void *bytes =
		status.st_size <= STORED_FILE_MAX ? xreallocarray(NULL, status.st_size + 1, 1) : NULL;

	if (!bytes || pread(module->files[part], bytes, status.st_size, 0) != status.st_size)
		return writer_add_limit(writer, LIMIT_MODULE_NOT_STORED, module->path, STORED_FILE_MAX >> 20);
	return writer_add_module_file(writer, module->id, part, bytes, status.st_size);
}

static struct error *store_sources(const struct modules *modules, struct writer *writer)
{
	_cleanup_(sources_clear) struct sources sources = { 0 };
	_cleanup_(map_clear) struct map done = { 0 };

	ARRAY_FOREACH(frame, modules->frames) {
		const struct module *module = frame->module ? modules->all.items[frame->module - 1] : NULL;
		uint64_t key = hash_mix(frame->module, frame->address);
		struct binary_place places[INLINED_MAX];

		if (!module || !module->plan.binary || map_get(&done, key))
			continue;
		map_set(&done, key, 1);
		for (size_t i = binary_places(module->plan.binary, frame->address, places, INLINED_MAX); i-- > 0;)
			if (places[i].file)
				TRY(sources_add(&sources, writer, module->root, places[i].file));
	}
	return NULL;
}

struct error *modules_store(const struct modules *modules, struct writer *writer)
{
	ARRAY_FOREACH(next, modules->all) {
		const struct module *module = *next;

		TRY(writer_add_module(writer, module->id,
				      &(struct sampled_module){ module->path, module->hint ?: "" }));
		for (enum module_part part = 0; part < MODULE_PARTS && module->is_needed && module->plan.binary; part++)
			TRY(store_file(module, part, writer));
	}
	ARRAY_FOREACH(frame, modules->frames)
		TRY(writer_add_frame(writer, frame - modules->frames.items + 1, frame));
	return store_sources(modules, writer);
}

static void module_free(struct module *module)
{
	plan_clear(&module->plan);
	MAP_FOREACH(rule, &module->frame_rules)
		free(rule->pointer);
	map_clear(&module->frame_rules);
	for (size_t i = 0; i < MODULE_PARTS; i++)
		closep(&module->files[i]);
	closep(&module->root);
	free(module->path);
	free(module->hint);
	free(module->failure);
	free(module);
}

void modules_clear(struct modules *modules)
{
	ARRAY_FREE_WITH(modules->all, module_free);
	ARRAY_FREE(modules->frames);
	map_clear(&modules->by_file);
	map_clear(&modules->frame_ids);
	type_pool_free(modules->types);
}
