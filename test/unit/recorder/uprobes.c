/* The allow-list of instructions, and what the broker lets a recorder probe. The test probes its own process. */
#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <sys/pidfd.h>

#include "common/machine_code_x86_64.h"
#include "daemon/capture/broker.h"
#include "daemon/recorder/sampler/broker_client.h"
#include "test/unit/common/support.h"

#define STRANGER 12345 /* a user who does not own the test's file */

void exercise(uint64_t *cells);
void forbidden(void);

struct bench {
	struct probes *probes;
	int broker;
	int file;
	struct machine_code code;
	size_t hits;
};

static bool count_hit(void *bench, const void *record, _unused_ size_t size)
{
	((struct bench *)bench)->hits += ((const struct probe_record *)record)->kind == PROBE_HIT;
	return true;
}

static void read_own_code(struct bench *bench)
{
	bench->file = open("/proc/self/exe", O_RDONLY | O_CLOEXEC);
	assert_ok(machine_code_read(&bench->code, bench->file));
}

static void start(struct bench *bench)
{
	const struct capture_process self = { getpid(), pidfd_open(getpid(), 0) };
	const struct capture_target target = { .scope = SCOPE_PROCESSES, .processes = &self, .process_count = 1 };

	if (geteuid() != 0)
		skip_unprivileged("uprobes need root");
	read_own_code(bench);
	assert_ok(probes_start(&bench->probes, &target, count_hit, bench));
	assert_ok(broker_start(bench->probes, STRANGER, &bench->broker));
}

static struct code_range range_of(const struct bench *bench, const void *function)
{
	const struct code_range *range =
		machine_code_function(&bench->code, (uintptr_t)function - _r_debug.r_map->l_addr);

	cr_assert_not_null(range);
	return *range;
}

static struct broker_site site_at(const struct bench *bench, uint64_t address)
{
	return (struct broker_site){ address - bench->code.range.start + bench->code.offset };
}

static int probe_one(struct bench *bench, pid_t pid, uint64_t address)
{
	_cleanup_(links_close) link_list links = { 0 };
	struct broker_site site = site_at(bench, address);

	return broker_place_probes(bench->broker, pid, bench->file, &site, 1, &links);
}

Test(uprobes, every_allowed_instruction_gives_the_same_result_under_a_probe)
{
	_Alignas(16) uint64_t plain[32] = { 0 }, probed[32] = { 0 };
	static bool is_used[ZYDIS_MNEMONIC_MAX_VALUE + 1];
	ARRAY(struct broker_site) sites = { 0 };
	ZydisDecodedInstruction instruction;
	struct bench bench = { 0 };
	link_list links = { 0 };

	start(&bench);
	for (struct code_range rest = range_of(&bench, exercise); rest.start < rest.end;
	     rest.start += instruction.length) {
		cr_assert(machine_code_decode(&bench.code, rest.start, &instruction, NULL) &&
			  instruction_may_be_probed(&instruction));
		is_used[instruction.mnemonic] = true;
		ARRAY_PUSH(sites, site_at(&bench, rest.start));
	}
	for (const ZydisMnemonic *allowed = probe_allow_list; *allowed; allowed++)
		cr_assert(is_used[*allowed], "%s is not tested", ZydisMnemonicGetString(*allowed));

	exercise(plain);
	for (size_t done = 0; done < sites.count; done += BROKER_LINKS_MAX)
		cr_assert_eq(broker_place_probes(bench.broker, getpid(), bench.file, sites.items + done,
						 MIN(sites.count - done, BROKER_LINKS_MAX), &links),
			     0);
	cr_assert_eq(broker_set_interest(bench.broker, getpid(), INTEREST_WINDOW), 0);
	exercise(probed);
	links_close(&links);
	probes_read(bench.probes);
	cr_assert_arr_eq(plain, probed, sizeof(plain));
	/* Half of the 36 conditional jumps skip an instruction. */
	cr_assert_eq(bench.hits, sites.count - 18);
	ARRAY_FREE(sites);
}

Test(uprobes, vector_atomic_and_unusual_instructions_are_not_allowed)
{
	ZydisDecodedInstruction instruction;
	struct bench bench = { 0 };

	read_own_code(&bench);
	for (struct code_range rest = range_of(&bench, forbidden); rest.start < rest.end;
	     rest.start += instruction.length) {
		cr_assert(machine_code_decode(&bench.code, rest.start, &instruction, NULL));
		cr_expect(!instruction_may_be_probed(&instruction), "%s", ZydisMnemonicGetString(instruction.mnemonic));
	}
}

Test(uprobes, broker_refuses_a_site_within_an_instruction_or_off_the_list)
{
	struct bench bench = { 0 };

	start(&bench);

	uint64_t pushes = range_of(&bench, exercise).start;

	/* The second byte of `push %r12` reads as `push %rsp`. */
	cr_assert_eq(probe_one(&bench, getpid(), pushes + 1), 0);
	cr_assert_eq(probe_one(&bench, getpid(), pushes + 2), ENOEXEC);
	cr_assert_eq(probe_one(&bench, getpid(), range_of(&bench, forbidden).start), ENOEXEC);
}

Test(uprobes, broker_refuses_a_process_that_is_not_followed)
{
	struct bench bench = { 0 };
	int gate[2], file;

	cr_assert_eq(pipe(gate), 0);

	pid_t older = fork();

	if (!older)
		_exit(close(gate[1]) || read(gate[0], &file, 1));
	start(&bench);
	cr_assert_eq(probe_one(&bench, older, range_of(&bench, exercise).start), EPERM);
	cr_assert_eq(broker_set_interest(bench.broker, older, INTEREST_FAULTS), EPERM);
	cr_assert_eq(broker_open_mapping(bench.broker, older, 0, 0, &file), EPERM);
}
