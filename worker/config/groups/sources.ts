import { boolean, choice, type Group, text } from '../fields.ts'

const blank = (help: string) => text({ default: '', help })

export const sources = {
  title: 'Sources',
  fields: {
    'source.static': choice(['', 'FilesystemSource', 'R2Source'], {
      default: '',
      help: 'Where masters are. Blank means FilesystemSource where a folder is bound, and R2Source otherwise.',
    }),
    'FilesystemSource.BasicLookupStrategy.path_prefix': blank('Put before the identifier, inside the served folder.'),
    'FilesystemSource.BasicLookupStrategy.path_suffix': blank('Put after the identifier, such as an extension.'),
    'FilesystemSource.follow_symlinks': boolean({
      default: false,
      help: 'Serve files behind symbolic links, which may lead out of the folder.',
    }),
    'R2Source.BasicLookupStrategy.path_prefix': blank('Put before the identifier to make the key.'),
    'R2Source.BasicLookupStrategy.path_suffix': blank('Put after the identifier, such as an extension.'),
  },
} satisfies Group
