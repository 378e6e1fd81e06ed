foreach name, clang : {'ppd-cc': 'clang-19', 'ppd-c++': 'clang++-19'}
  executable(name, 'main.c', 'arguments.c',
    c_args: '-DPPD_CLANG="@0@"'.format(clang), dependencies: common, install: true)
endforeach
