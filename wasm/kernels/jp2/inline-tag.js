// TypeScript's tools cannot parse a decorator on a function, so this kernel ends a function's comment with the inline
// tag instead, and this compiler transform turns the tag into AssemblyScript's decorator.
import { FunctionDeclaration, Node } from 'assemblyscript'

export default class InlineTag {
  afterParse({ sources }) {
    for (const { statements, text, isLibrary } of sources)
      for (const statement of isLibrary ? [] : statements) {
        const { range } = statement
        if (statement instanceof FunctionDeclaration && /@inline\s+\*\/\s+(export )?$/.test(text.slice(0, range.start)))
          statement.decorators = [Node.createDecorator(Node.createIdentifierExpression('inline', range), null, range)]
      }
  }
}
