{
  "target_defaults": {
    "cflags": ["-std=c11", "-O2", "-g", "-Wall", "-Wextra", "-fPIC", "-fvisibility=hidden"],
    "cflags!": ["-O3"],
    "ldflags": ["-Wl,--as-needed"]
  },
  "targets": [
    {
      "target_name": "capio_posix",
      "type": "shared_library",
      "product_prefix": "lib",
      "sources": [
        "native/shim/claims.c",
        "native/shim/connection.c",
        "native/shim/daemon.c",
        "native/shim/descriptors.c",
        "native/shim/environment.c",
        "native/shim/foreign.c",
        "native/shim/forks.c",
        "native/shim/fortran.c",
        "native/shim/guest.c",
        "native/shim/launch.c",
        "native/shim/lifecycle.c",
        "native/shim/link-cache.c",
        "native/shim/listing.c",
        "native/shim/liveness.c",
        "native/shim/log.c",
        "native/shim/lookup.c",
        "native/shim/marks.c",
        "native/shim/memory.c",
        "native/shim/opening.c",
        "native/shim/outside.c",
        "native/shim/pace.c",
        "native/shim/paths.c",
        "native/shim/reading.c",
        "native/shim/scratch.c",
        "native/shim/seeking.c",
        "native/shim/session.c",
        "native/shim/size-hints.c",
        "native/shim/sizes.c",
        "native/shim/stdio-hooks.c",
        "native/shim/symbols.c",
        "native/shim/tickets.c",
        "native/shim/waiting.c",
        "native/shim/wrap-aio.c",
        "native/shim/wrap-attributes.c",
        "native/shim/wrap-close.c",
        "native/shim/wrap-copy.c",
        "native/shim/wrap-directories.c",
        "native/shim/wrap-dlopen.c",
        "native/shim/wrap-exec.c",
        "native/shim/wrap-names.c",
        "native/shim/wrap-open.c",
        "native/shim/wrap-read.c",
        "native/shim/wrap-spawn.c",
        "native/shim/wrap-stat.c",
        "native/shim/wrap-stdio.c",
        "native/shim/wrap-syscall.c",
        "native/shim/wrap-wait.c",
        "native/shim/wrap-write.c",
        "native/shim/writing.c",
        "native/shim/zmtp.c",
        "native/shared/page.c"
      ],
      "cflags": ["-fno-delete-null-pointer-checks", "-ftls-model=initial-exec"],
      "ldflags": [
        "-Wl,-Bsymbolic-functions",
        "-Wl,-z,nodelete",
        "-Wl,-z,noseparate-code",
        "-Wl,-z,norelro",
        "-Wl,--sort-section=name",
        "-nostartfiles"
      ],
      "libraries": ["-ldl", "-lpthread"]
    },
    {
      "target_name": "capio-hold",
      "type": "executable",
      "sources": ["native/hold/hold.c"]
    },
    {
      "target_name": "capio-pod",
      "type": "executable",
      "sources": ["native/pod/pod.c"]
    },
    {
      "target_name": "capio_addon",
      "type": "loadable_module",
      "sources": [
        "native/addon/addon.c",
        "native/addon/page-functions.c",
        "native/addon/system-functions.c",
        "native/addon/ticket-functions.c",
        "native/shared/page.c"
      ]
    }
  ]
}
