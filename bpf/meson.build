libbpf = dependency('libbpf', version: '>= 1.1')
bpftool = find_program('bpftool', dirs: ['/usr/sbin', '/sbin'])
bpf_clang = find_program('clang-19', 'clang')

# The BPF target has no system headers of its own, and <linux/types.h> needs the host's <asm/types.h>.
multiarch = run_command(bpf_clang, '-print-multiarch', check: false).stdout().strip()

bpf_objects = []
foreach family : ['channel', 'follow', 'futex', 'hit', 'process', 'semaphore', 'syscall']
  bpf_objects += custom_target(family + '.bpf.o',
    input: family + '.bpf.c',
    output: family + '.bpf.o',
    depfile: family + '.bpf.d',
    command: [
      bpf_clang, '-target', 'bpf', '-mcpu=v3', '-std=gnu17', '-O2', '-g', '-Wall', '-Werror',
      '-I', meson.project_source_root(),
      '-idirafter', libbpf.get_variable(pkgconfig: 'includedir'),
      '-idirafter', '/usr/include' / (multiarch == '' ? 'x86_64-linux-gnu' : multiarch),
      '-ffile-prefix-map=@0@='.format(meson.project_source_root()),
      '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@',
    ],
  )
endforeach

bpf_linked = custom_target('probes.bpf.o',
  input: bpf_objects,
  output: 'probes.bpf.o',
  command: [bpftool, 'gen', 'object', '@OUTPUT@', '@INPUT@'],
)

# Gives "bpf/probes.skel.h".
bpf_skeleton = custom_target('probes.skel.h',
  input: bpf_linked,
  output: 'probes.skel.h',
  command: [bpftool, 'gen', 'skeleton', '@INPUT@', 'name', 'probes_bpf'],
  capture: true,
)
