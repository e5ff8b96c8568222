"""Deflate and CRC-32, from ISA-L where it is installed, which is several times as fast as zlib."""

try:
    from isal.isal_zlib import compress, crc32
except ImportError:  # It has no wheel for Windows on ARM.
    from zlib import compress, crc32

__all__ = ["compress", "crc32"]
