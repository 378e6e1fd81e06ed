program = declare_dependency(dependencies: common)
