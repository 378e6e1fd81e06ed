// Reads debug information with LLVM's typed getters.
#include "llvm/debug.h"

#include <llvm/IR/Constants.h>
#include <llvm/IR/DebugInfoMetadata.h>
#include <llvm/IR/DebugProgramInstruction.h>
#include <llvm/IR/Module.h>

using namespace llvm;

template <typename Node> static Node *as(LLVMMetadataRef node)
{
	return dyn_cast_or_null<Node>(unwrap(node));
}

size_t di_count(LLVMMetadataRef node)
{
	return as<MDNode>(node) ? as<MDNode>(node)->getNumOperands() : 0;
}

LLVMMetadataRef di_item(LLVMMetadataRef node, size_t index)
{
	return index < di_count(node) ? wrap(as<MDNode>(node)->getOperand(index).get()) : nullptr;
}

LLVMMetadataRef di_compile_unit(LLVMModuleRef module, unsigned index)
{
	NamedMDNode *units = unwrap(module)->getNamedMetadata("llvm.dbg.cu");

	return units && index < units->getNumOperands() ? wrap(units->getOperand(index)) : nullptr;
}

LLVMMetadataRef di_enums(LLVMMetadataRef unit)
{
	return as<DICompileUnit>(unit) ? wrap(as<DICompileUnit>(unit)->getRawEnumTypes()) : nullptr;
}

LLVMMetadataRef di_globals(LLVMMetadataRef unit)
{
	return as<DICompileUnit>(unit) ? wrap(as<DICompileUnit>(unit)->getRawGlobalVariables()) : nullptr;
}

const char *di_name(LLVMMetadataRef node)
{
	StringRef name;

	if (auto *scope = as<DIScope>(node))
		name = scope->getName();
	else if (auto *variable = as<DIVariable>(node))
		name = variable->getName();
	else if (auto *enumerator = as<DIEnumerator>(node))
		name = enumerator->getName();

	// An MDString is the key of a StringMap entry, which LLVM always terminates.
	return name.empty() ? nullptr : name.data();
}

LLVMMetadataRef di_parent(LLVMMetadataRef scope)
{
	DIScope *parent = as<DIScope>(scope) ? as<DIScope>(scope)->getScope() : nullptr;

	return isa_and_nonnull<DIFile, DICompileUnit>(parent) ? nullptr : wrap(parent);
}

LLVMMetadataRef di_file(LLVMMetadataRef node)
{
	if (auto *location = as<DILocation>(node))
		return wrap(location->getFile());
	if (auto *variable = as<DIVariable>(node))
		return wrap(variable->getFile());
	return as<DIScope>(node) ? wrap(as<DIScope>(node)->getFile()) : nullptr;
}

unsigned di_block_line(LLVMMetadataRef block)
{
	return as<DILexicalBlock>(block) ? as<DILexicalBlock>(block)->getLine() : 0;
}

bool di_is_inline_namespace(LLVMMetadataRef scope)
{
	return as<DINamespace>(scope) && as<DINamespace>(scope)->getExportSymbols();
}

LLVMMetadataRef di_type(LLVMMetadataRef node)
{
	if (auto *variable = as<DIVariable>(node))
		return wrap(variable->getRawType());
	if (auto *function = as<DISubprogram>(node))
		return wrap(function->getRawType());
	if (auto *derived = as<DIDerivedType>(node))
		return wrap(derived->getRawBaseType());
	return as<DICompositeType>(node) ? wrap(as<DICompositeType>(node)->getRawBaseType()) : nullptr;
}

LLVMMetadataRef di_elements(LLVMMetadataRef type)
{
	if (auto *function = as<DISubroutineType>(type))
		return wrap(function->getRawTypeArray());
	return as<DICompositeType>(type) ? wrap(as<DICompositeType>(type)->getRawElements()) : nullptr;
}

unsigned di_encoding(LLVMMetadataRef type)
{
	return as<DIBasicType>(type) ? as<DIBasicType>(type)->getEncoding() : 0;
}

bool di_has_identifier(LLVMMetadataRef type)
{
	return as<DICompositeType>(type) && !as<DICompositeType>(type)->getIdentifier().empty();
}

int64_t di_enumerator_value(LLVMMetadataRef enumerator)
{
	auto *node = as<DIEnumerator>(enumerator);

	if (!node)
		return 0;
	return (node->isUnsigned() ? node->getValue().zextOrTrunc(64) : node->getValue().sextOrTrunc(64))
		.getSExtValue();
}

static Metadata *length_of(LLVMMetadataRef subrange)
{
	return as<DISubrange>(subrange) ? as<DISubrange>(subrange)->getRawCountNode() : nullptr;
}

int64_t di_subrange_count(LLVMMetadataRef subrange)
{
	auto *count = mdconst::dyn_extract_or_null<ConstantInt>(length_of(subrange));

	return count ? count->getSExtValue() : -1;
}

LLVMMetadataRef di_subrange_variable(LLVMMetadataRef subrange)
{
	return wrap(dyn_cast_or_null<MDNode>(length_of(subrange)));
}

unsigned di_parameter_number(LLVMMetadataRef variable)
{
	return as<DILocalVariable>(variable) ? as<DILocalVariable>(variable)->getArg() : 0;
}

bool di_is_artificial(LLVMMetadataRef variable)
{
	return as<DILocalVariable>(variable) && as<DILocalVariable>(variable)->isArtificial();
}

LLVMMetadataRef di_variable_of_global(LLVMValueRef global)
{
	SmallVector<DIGlobalVariableExpression *> variables;

	unwrap<GlobalVariable>(global)->getDebugInfo(variables);
	return variables.empty() ? nullptr : wrap(variables[0]->getVariable());
}

LLVMMetadataRef di_static_member(LLVMMetadataRef variable)
{
	auto *global = as<DIGlobalVariable>(variable);

	return global ? wrap(global->getRawStaticDataMemberDeclaration()) : nullptr;
}

const uint64_t *di_operations(LLVMMetadataRef expression, size_t *count)
{
	ArrayRef<uint64_t> operations;

	if (as<DIExpression>(expression))
		operations = as<DIExpression>(expression)->getElements();
	*count = operations.size();
	return operations.data();
}

LLVMDbgRecordRef di_first_record(LLVMValueRef instruction)
{
	auto records = unwrap<Instruction>(instruction)->getDbgRecordRange();

	return records.empty() ? nullptr : wrap(&*records.begin());
}

LLVMDbgRecordRef di_next_record(LLVMDbgRecordRef record)
{
	auto next = std::next(unwrap(record)->getIterator());

	return next == unwrap(record)->getMarker()->getDbgRecordRange().end() ? nullptr : wrap(&*next);
}

LLVMMetadataRef di_record_location(LLVMDbgRecordRef record)
{
	return wrap(unwrap(record)->getDebugLoc().getAsMDNode());
}

bool di_is_label(LLVMDbgRecordRef record)
{
	return isa<DbgLabelRecord>(unwrap(record));
}

di_declaration di_declaration_of(LLVMDbgRecordRef record)
{
	auto *declare = dyn_cast<DbgVariableRecord>(unwrap(record));

	if (!declare || !declare->isDbgDeclare())
		return {};

	auto *storage = dyn_cast_or_null<ValueAsMetadata>(declare->getRawLocation());
	return { wrap(declare->getRawVariable()),
		 storage && !isa<UndefValue>(storage->getValue()) ? wrap(storage->getValue()) : nullptr,
		 wrap(declare->getRawExpression()) };
}
