export interface TagSet {
  readonly name: string
  readonly tags: ReadonlyMap<number, string>
  /** Tags that point to a directory of another set. */
  readonly children?: ReadonlyMap<number, TagSet>
}

/** Reads a list of names, in which a number gives the code of the next name and others count on from it. */
function numbered(list: string): Map<number, string> {
  const names = new Map<number, string>()
  let code = 0
  for (const word of list.trim().split(/\s+/)) {
    if (/^\d+$/.test(word)) code = Number(word)
    else names.set(code++, word)
  }
  return names
}

// The tables of Exif 2.32 section 4.6 and TIFF 6.0 appendix A, less the tags that only locate pixel data.

const INTEROPERABILITY: TagSet = { name: 'Interoperability', tags: numbered('1 InteroperabilityIndex') }

const GPS: TagSet = {
  name: 'GPS',
  tags: numbered(`
    0 GPSVersionID GPSLatitudeRef GPSLatitude GPSLongitudeRef GPSLongitude GPSAltitudeRef GPSAltitude GPSTimeStamp
    GPSSatellites GPSStatus GPSMeasureMode GPSDOP GPSSpeedRef GPSSpeed GPSTrackRef GPSTrack GPSImgDirectionRef
    GPSImgDirection GPSMapDatum GPSDestLatitudeRef GPSDestLatitude GPSDestLongitudeRef GPSDestLongitude
    GPSDestBearingRef GPSDestBearing GPSDestDistanceRef GPSDestDistance GPSProcessingMethod GPSAreaInformation
    GPSDateStamp GPSDifferential GPSHPositioningError`),
}

const EXIF: TagSet = {
  name: 'EXIF',
  tags: numbered(`
    33434 ExposureTime 33437 FNumber 34850 ExposureProgram 34852 SpectralSensitivity 34855 PhotographicSensitivity OECF
    34864 SensitivityType StandardOutputSensitivity RecommendedExposureIndex ISOSpeed ISOSpeedLatitudeyyy
    ISOSpeedLatitudezzz 36864 ExifVersion 36867 DateTimeOriginal DateTimeDigitized 36880 OffsetTime OffsetTimeOriginal
    OffsetTimeDigitized 37121 ComponentsConfiguration CompressedBitsPerPixel 37377 ShutterSpeedValue ApertureValue
    BrightnessValue ExposureBiasValue MaxApertureValue SubjectDistance MeteringMode LightSource Flash FocalLength
    37396 SubjectArea 37510 UserComment 37520 SubSecTime SubSecTimeOriginal SubSecTimeDigitized 37888 Temperature
    Humidity Pressure WaterDepth Acceleration CameraElevationAngle 40960 FlashpixVersion ColorSpace PixelXDimension
    PixelYDimension RelatedSoundFile InteroperabilityIFD 41483 FlashEnergy SpatialFrequencyResponse
    41486 FocalPlaneXResolution FocalPlaneYResolution FocalPlaneResolutionUnit 41492 SubjectLocation ExposureIndex
    41495 SensingMethod 41728 FileSource SceneType CFAPattern 41985 CustomRendered ExposureMode WhiteBalance
    DigitalZoomRatio FocalLengthIn35mmFilm SceneCaptureType GainControl Contrast Saturation Sharpness
    DeviceSettingDescription SubjectDistanceRange 42016 ImageUniqueID 42032 CameraOwnerName BodySerialNumber
    LensSpecification LensMake LensModel LensSerialNumber 42080 CompositeImage 42240 Gamma`),
  children: new Map([[40965, INTEROPERABILITY]]),
}

export const BASELINE: TagSet = {
  name: 'Baseline TIFF',
  tags: numbered(`
    256 ImageWidth ImageLength BitsPerSample Compression 262 PhotometricInterpretation 266 FillOrder 269 DocumentName
    ImageDescription Make Model 274 Orientation 277 SamplesPerPixel RowsPerStrip 282 XResolution YResolution
    PlanarConfiguration PageName 296 ResolutionUnit PageNumber 305 Software DateTime 315 Artist HostComputer Predictor
    WhitePoint PrimaryChromaticities 322 TileWidth TileLength 338 ExtraSamples SampleFormat 529 YCbCrCoefficients
    YCbCrSubSampling YCbCrPositioning ReferenceBlackWhite 33432 Copyright 34665 EXIFIFD 34853 GPSIFD`),
  children: new Map([
    [34665, EXIF],
    [34853, GPS],
  ]),
}

/** IPTC IIM 4.2 data sets, as record * 1000 + number. */
export const IPTC_NAMES = numbered(`
  1000 EnvelopeRecordVersion 1005 Destination 1020 FileFormat 1022 FileVersion 1030 ServiceIdentifier
  1040 EnvelopeNumber 1050 ProductID 1060 EnvelopePriority 1070 DateSent 1080 TimeSent 1090 CodedCharacterSet
  1100 UniqueObjectName 1120 ARMIdentifier 1122 ARMVersion 2000 ApplicationRecordVersion 2003 ObjectTypeReference
  ObjectAttributeReference ObjectName 2007 EditStatus EditorialUpdate 2010 Urgency 2012 SubjectReference 2015 Category
  2020 SupplementalCategories 2022 FixtureIdentifier 2025 Keywords ContentLocationCode ContentLocationName
  2030 ReleaseDate 2035 ReleaseTime 2037 ExpirationDate ExpirationTime 2040 SpecialInstructions 2042 ActionAdvised
  2045 ReferenceService 2047 ReferenceDate 2050 ReferenceNumber 2055 DateCreated 2060 TimeCreated
  2062 DigitalCreationDate DigitalCreationTime 2065 OriginatingProgram 2070 ProgramVersion 2075 ObjectCycle 2080 ByLine
  2085 ByLineTitle 2090 City 2092 SubLocation 2095 Province/State 2100 Country/PrimaryLocationCode
  Country/PrimaryLocationName 2103 OriginalTransmissionReference 2105 Headline 2110 Credit 2115 Source CopyrightNotice
  2118 Contact 2120 Caption/Abstract 2122 Writer/Editor 2130 ImageType ImageOrientation 2135 LanguageIdentifier
  2184 JobID MasterDocumentID ShortDocumentID UniqueDocumentID OwnerID`)

/** The data sets that hold a 16-bit number; the rest hold text. */
export const IPTC_NUMBERS = new Set([1000, 1020, 1022, 1120, 1122, 2000])
