// Reads the identification block and the triple of bitcode, without parsing the module.
#include "llvm/bitcode.h"

#include <llvm/Bitcode/BitcodeReader.h>
#include <llvm/Config/llvm-config.h>
#include <llvm/TargetParser/Triple.h>

using namespace llvm;

bitcode_origin bitcode_origin_of(const void *bytes, size_t size)
{
	MemoryBufferRef buffer(StringRef(static_cast<const char *>(bytes), size), "");
	std::string producer = expectedToOptional(getBitcodeProducerString(buffer)).value_or("");
	StringRef version = producer; // such as "LLVM19.1.7"
	bitcode_origin origin = {};

	if (version.consume_front("LLVM"))
		version.consumeInteger(10, origin.llvm_major);
	origin.is_too_new = origin.llvm_major > LLVM_VERSION_MAJOR;
	if (origin.is_too_new)
		return origin;

	std::string name = expectedToOptional(getBitcodeTargetTriple(buffer)).value_or("");
	Triple triple(name), own(LLVM_HOST_TRIPLE);

	name.copy(origin.triple, sizeof(origin.triple) - 1);
	origin.is_foreign = !name.empty() && (triple.getArch() != own.getArch() || triple.getOS() != own.getOS());
	return origin;
}
