debug_sources = []

# Besides LLVM and `program`. The C++ library has the demangler.
debug_dependencies = [cc.find_library('stdc++')]
