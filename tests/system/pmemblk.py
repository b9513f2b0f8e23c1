"""libpmemblk, the BTT's reference implementation, as a judge."""
import contextlib
import ctypes

from harness import need


def library():
    try:
        lib = ctypes.CDLL("libpmemblk.so.1")
    except OSError:
        lib = None
    need(lib, "libpmemblk")
    lib.pmemblk_open.restype = lib.pmemblk_create.restype = ctypes.c_void_p
    lib.pmemblk_nblock.restype = ctypes.c_size_t
    return lib


class Pool:
    def __init__(self, lib, handle, block_size):
        assert handle, "libpmemblk refuses the pool"
        self.lib, self.handle, self.block_size = lib, ctypes.c_void_p(handle), block_size
        self.count = lib.pmemblk_nblock(self.handle)

    def read(self, lba):
        block = ctypes.create_string_buffer(self.block_size)
        return None if self.lib.pmemblk_read(self.handle, block, ctypes.c_longlong(lba)) else block.raw

    def write(self, lba, data):
        assert self.lib.pmemblk_write(self.handle, data.ljust(self.block_size, b"\0"), ctypes.c_longlong(lba)) == 0

    def set_error(self, lba):
        assert self.lib.pmemblk_set_error(self.handle, ctypes.c_longlong(lba)) == 0

    def close(self):
        self.lib.pmemblk_close(self.handle)


def create(path, block_size, size):
    lib = library()
    handle = lib.pmemblk_create(bytes(path), ctypes.c_size_t(block_size), ctypes.c_size_t(size), 0o644)
    return contextlib.closing(Pool(lib, handle, block_size))


def opened(path, block_size):
    lib = library()
    return contextlib.closing(Pool(lib, lib.pmemblk_open(bytes(path), ctypes.c_size_t(block_size)), block_size))


def is_consistent(path):
    return library().pmemblk_check(bytes(path), ctypes.c_size_t(0)) == 1
