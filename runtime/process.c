/* Finds out what a recorder wants to know of the process. */
#include "runtime/process.h"

#include <dlfcn.h>
#include <link.h>

#include "runtime/lookup.h"
#include "runtime/procfs.h"

static bool has_started, is_bypassed;
static uint64_t libc_start, libc_end;

bool process_has_started(void)
{
	return __atomic_load_n(&has_started, __ATOMIC_ACQUIRE);
}

bool process_is_bypassed(void)
{
	return is_bypassed;
}

static int find_libc(struct dl_phdr_info *module, size_t size, void *inside)
{
	(void)size;
	for (int i = 0; i < module->dlpi_phnum; i++) {
		uint64_t start = module->dlpi_addr + module->dlpi_phdr[i].p_vaddr;

		if (module->dlpi_phdr[i].p_type == PT_LOAD &&
		    (uintptr_t)inside - start < module->dlpi_phdr[i].p_memsz) {
			libc_start = start;
			libc_end = start + module->dlpi_phdr[i].p_memsz;
			return 1;
		}
	}
	return 0;
}

static void read_command_line(char *line, size_t room)
{
	size_t length = read_proc_file(line, room, "/proc/self/cmdline");

	for (size_t i = 0; i + 1 < length; i++)
		line[i] = line[i] ?: ' ';
}

void process_describe(struct stream_page *page)
{
	page->libc_start = libc_start;
	page->libc_end = libc_end;
	read_command_line(page->name, sizeof(page->name));
}

void process_inspect(void)
{
	REAL(dl_iterate_phdr)(find_libc, next_definition("gnu_get_libc_version"));
	is_bypassed = (uintptr_t)dlsym(RTLD_DEFAULT, "pthread_mutex_lock") - libc_start < libc_end - libc_start;
}

void process_set_started(void)
{
	__atomic_store_n(&has_started, true, __ATOMIC_RELEASE);
}
