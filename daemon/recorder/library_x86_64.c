/* Sweeps a library's code for the instructions that locks are made of. */
#include "daemon/recorder/library.h"

#include <Zydis/Zydis.h>
#include <fcntl.h>
#include <gelf.h>
#include <string.h>
#include <sys/syscall.h>

#include "common/macros.h"
#include "common/words.h"

DEFINE_CLEANUP(Elf *, elf_end)

/* The libraries whose synchronisation the runtime models, by the starts of their names. */
static const char *const modelled[] = { "libc.so",	"libm.so",     "libmvec.so",   "libpthread.so",
					"librt.so",	"libdl.so",    "ld-linux",     "linux-vdso",
					"libstdc++.so", "libgcc_s.so", "libatomic.so", "libomp.so",
					"libppdrt.so",	NULL };

static bool synchronises(const ZydisDecodedInstruction *instruction, const ZydisDecodedOperand *operands)
{
	if (instruction->attributes & ZYDIS_ATTRIB_HAS_LOCK)
		return true;
	if (instruction->mnemonic == ZYDIS_MNEMONIC_XCHG)
		return operands[0].type == ZYDIS_OPERAND_TYPE_MEMORY;
	if (instruction->mnemonic == ZYDIS_MNEMONIC_MOV)
		return operands[1].type == ZYDIS_OPERAND_TYPE_IMMEDIATE && operands[1].imm.value.u == SYS_futex;
	return instruction->mnemonic == ZYDIS_MNEMONIC_PAUSE || instruction->mnemonic == ZYDIS_MNEMONIC_MFENCE;
}

static bool code_synchronises(const uint8_t *code, size_t size)
{
	ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
	ZydisDecodedInstruction instruction;
	ZydisDecoder decoder;

	ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
	for (size_t at = 0; at < size;) {
		bool is_valid =
			ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, code + at, size - at, &instruction, operands));

		if (is_valid && synchronises(&instruction, operands))
			return true;
		at += is_valid ? instruction.length : 1;
	}
	return false;
}

bool library_may_synchronise(const char *path)
{
	if (has_any_prefix(basename(path), modelled))
		return false;

	elf_version(EV_CURRENT);
	_cleanup_close_ int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	_cleanup_(elf_endp) Elf *elf = elf_begin(fd, ELF_C_READ, NULL);
	bool has_code = false;

	for (Elf_Scn *section = NULL; elf && (section = elf_nextscn(elf, section));) {
		GElf_Shdr header;
		Elf_Data *data = gelf_getshdr(section, &header) && (header.sh_flags & SHF_EXECINSTR)
					 ? elf_getdata(section, NULL)
					 : NULL;

		has_code |= data && data->d_buf;
		if (data && data->d_buf && code_synchronises(data->d_buf, data->d_size))
			return true;
	}
	return !has_code;
}
