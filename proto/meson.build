protobuf_c = dependency('libprotobuf-c')

protocol_code = custom_target('ppd.pb-c',
  input: 'ppd.proto',
  output: ['ppd.pb-c.c', 'ppd.pb-c.h'],
  command: [find_program('protoc-c'), '--proto_path=@CURRENT_SOURCE_DIR@', '--c_out=@OUTDIR@', '@INPUT@'],
)

# Gives "proto/ppd.pb-c.h" and "proto/wire.h".
protocol = declare_dependency(
  include_directories: root,
  sources: protocol_code[1],
  dependencies: protobuf_c,
  link_with: static_library('protocol', 'wire.c', protocol_code,
    include_directories: root, dependencies: protobuf_c, gnu_symbol_visibility: 'hidden', pic: true),
)
