"""The tags that are read, and the codes that they hold, by their names in the specifications."""

from enum import IntEnum


class Tag(IntEnum):
    NewSubfileType = 254
    SubfileType = 255
    ImageWidth = 256
    ImageLength = 257
    BitsPerSample = 258
    Compression = 259
    Photometric = 262
    FillOrder = 266
    ImageDescription = 270
    StripOffsets = 273
    Orientation = 274
    SamplesPerPixel = 277
    RowsPerStrip = 278
    StripByteCounts = 279
    PlanarConfiguration = 284
    T4Options = 292
    Software = 305
    Predictor = 317
    ColorMap = 320
    TileWidth = 322
    TileLength = 323
    TileOffsets = 324
    TileByteCounts = 325
    SubIFDs = 330
    ExtraSamples = 338
    SampleFormat = 339
    JPEGTables = 347
    YCbCrSubSampling = 530
    ImageDepth = 32997
    CFARepeatPatternDim = 33421
    CFAPattern = 33422
    MetaMorphPlanes = 33629
    GeoKeyDirectory = 34735
    GDALNoData = 42113
    LercParameters = 50674
    CFAPlaneColor = 50710
    CFALayout = 50711
    LinearizationTable = 50712
    WhiteLevel = 50717
    ActiveArea = 50829
    RowInterleaveFactor = 50975
    ColumnInterleaveFactor = 52547


class Photometric(IntEnum):
    MIN_IS_WHITE = 0
    MIN_IS_BLACK = 1
    RGB = 2
    PALETTE = 3
    MASK = 4
    YCBCR = 6
    CFA = 32803
    LINEAR_RAW = 34892


class Compression(IntEnum):
    NONE = 1
    FAX_RUNS = 2
    FAX_3 = 3
    FAX_4 = 4
    LZW = 5
    OLD_JPEG = 6
    JPEG = 7
    DEFLATE = 8
    PACKBITS = 32773
    JPEG_2000 = 34712
    LERC = 34887
    LZMA = 34925
    PNG = 34933
    JPEG_XR = 34934
    ZSTD = 50000
    WEBP = 50001
    JPEG_XL = 50002


SENSOR_DATA = (Photometric.CFA, Photometric.LINEAR_RAW)
OTHER_COMPRESSION_CODES = {
    **dict.fromkeys((33007, 34892), Compression.JPEG),
    **dict.fromkeys((32946, 50013), Compression.DEFLATE),
    **dict.fromkeys((33003, 33004, 33005), Compression.JPEG_2000),
    22610: Compression.JPEG_XR,
    34926: Compression.ZSTD,
    34927: Compression.WEBP,
    52546: Compression.JPEG_XL,
}
REFUSED_COMPRESSIONS = {
    32766: "NeXT",
    32767: "Sony's own",
    32771: "word-aligned fax",
    32809: "ThunderScan",
    32909: "PixarLog",
    34661: "JBIG",
    34676: "LogLuv",
    34677: "LogLuv",
    34713: "Nikon's own",
}
REFUSED_COLOURS = {
    5: "CMYK",
    Photometric.YCBCR: "YCbCr outside JPEG",
    8: "CIELAB",
    9: "ICCLAB",
    10: "ITULAB",
    32844: "LogLuv",
    32845: "LogLuv",
}
