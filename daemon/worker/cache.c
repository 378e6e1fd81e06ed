/* Names the files of the cache by all that decides their contents. */
#include "daemon/worker/cache.h"

#include <fcntl.h>
#include <link.h>
#include <llvm-c/Core.h>
#include <llvm-c/TargetMachine.h>
#include <llvm-c/blake3.h>
#include <sys/stat.h>

#include "daemon/replay/codegen/jit.h"
#include "daemon/replay/parallel/shard_pool.h"
#include "daemon/replay/state/space.h"
#include "daemon/worker/cache_folder.h"
#include "daemon/worker/sandbox.h"

#define DEFAULT_MEGABYTES 4096

/* The share of the cache that the code of one program may take. */
#define CODE_SHARE 8

static struct {
	int folder;
	uint64_t capacity;
	llvm_blake3_hasher maker; /* of all that decides what this worker would put in a file */
	char index_name[CACHE_NAME_SIZE];
} cache = { -1, (uint64_t)DEFAULT_MEGABYTES << 20 };

static int hash_build_id(struct dl_phdr_info *object, _unused_ size_t size, _unused_ void *context)
{
	for (const Elf64_Phdr *part = object->dlpi_phdr; part < object->dlpi_phdr + object->dlpi_phnum; part++)
		if (part->p_type == PT_NOTE)
			llvm_blake3_hasher_update(&cache.maker, (const void *)(object->dlpi_addr + part->p_vaddr),
						  part->p_memsz);
	return 0;
}

static void hash_text(char *message)
{
	llvm_blake3_hasher_update(&cache.maker, message, strlen(message) + 1);
	LLVMDisposeMessage(message);
}

static void name_file(char name[CACHE_NAME_SIZE], const void *subject, size_t size, const char *suffix)
{
	llvm_blake3_hasher hasher = cache.maker;
	uint8_t key[CACHE_KEY_BYTES];

	llvm_blake3_hasher_update(&hasher, subject, size);
	llvm_blake3_hasher_finalize(&hasher, key, sizeof(key));
	for (size_t i = 0; i < sizeof(key); i++)
		snprintf(name + 2 * i, 3, "%02x", key[i]);
	snprintf(name + 2 * sizeof(key), CACHE_NAME_SIZE - 2 * sizeof(key), "%s", suffix);
}

static struct error *read_capacity(void)
{
	const char *given = getenv(CACHE_SIZE_VARIABLE);
	char *end;

	if (!given)
		return NULL;

	uint64_t megabytes = strtoull(given, &end, 10);
	if (*end || end == given || megabytes > UINT32_MAX)
		return error_new(ERROR_USAGE, CACHE_SIZE_VARIABLE " is a number of megabytes, not `%s`", given);
	cache.capacity = megabytes << 20;
	return NULL;
}

/*
 * Hashing a long recording would take longer than the answer. No writer can choose a file's time of change, so
 * this differs between any two recordings, whatever they hold.
 */
static void name_index(char name[CACHE_NAME_SIZE], const char *path)
{
	struct stat status = { 0 };

	stat(path, &status);
	name_file(name,
		  (uint64_t[]){ status.st_dev, status.st_ino, status.st_size, status.st_ctim.tv_sec,
				status.st_ctim.tv_nsec, status.st_mtim.tv_sec, status.st_mtim.tv_nsec },
		  7 * sizeof(uint64_t), ".index");
}

struct error *cache_open_recording(struct recording **recording, const char *path)
{
	char before[CACHE_NAME_SIZE];

	TRY(read_capacity());
	llvm_blake3_hasher_init(&cache.maker);
	dl_iterate_phdr(hash_build_id, NULL);
	hash_text(LLVMGetHostCPUName());
	hash_text(LLVMGetHostCPUFeatures());

	name_index(before, path);
	program_heap_begin();

	struct error *error = recording_open(recording, path);
	program_heap_end();
	TRY(error);
	name_index(cache.index_name, path);
	if (cache.capacity && !strcmp(before, cache.index_name))
		cache.folder = cache_folder_open();
	/* A view of an open capture is not the file of that name, and is another one each time. */
	if (recording_is_view(*recording))
		cache.index_name[0] = '\0';
	return NULL;
}

static struct error *confine_compiler(void)
{
	return sandbox_enter_compiler(cache.capacity / CODE_SHARE);
}

struct error *cache_start_compilers(struct recording *recording)
{
	uint8_t digest[JIT_DIGEST_SIZE];
	char name[CACHE_NAME_SIZE];

	jit_digest(recording, digest);
	name_file(name, digest, sizeof(digest), ".code");

	int appending = cache_folder_open_file(cache.folder, name, O_WRONLY | O_APPEND | O_CREAT),
	    reading = cache_folder_open_file(cache.folder, name, O_RDONLY);
	cache_folder_evict(cache.folder, cache.capacity);
	return jit_start(recording, shard_pool_plan(recording), reading, appending, confine_compiler);
}

int cache_open_index(int flags)
{
	return cache_folder_open_file(cache.folder, cache.index_name, flags);
}

uint64_t cache_capacity(void)
{
	return cache.capacity;
}
