import { createRequire } from 'node:module';
import { TransformationType, type TypeMetadata } from '../peers/class-transformer';

interface Storage {
  findTypeMetadata(type: object, name: string): TypeMetadata | undefined;
  findExposeMetadata(type: object, name: string): { options?: { name?: string } } | undefined;
  findTransformMetadatas(type: object, name: string, direction: number): unknown[];
}

/** class-transformer does not export what its decorators record. A bundle hides it altogether. */
function findStorage(): Storage | undefined {
  try {
    const beside = createRequire(require.resolve('class-transformer'));
    const storage = (beside('./storage') as { defaultMetadataStorage: Storage })
      .defaultMetadataStorage;
    storage.findTypeMetadata(Object, '');
    storage.findExposeMetadata(Object, '');
    storage.findTransformMetadatas(Object, '', TransformationType.PLAIN_TO_CLASS);
    return storage;
  } catch {
    return undefined;
  }
}
const storage = findStorage();

export interface FieldDecorators {
  /** The field's name in a body, which `@Expose({ name })` may change. */
  readonly sentAs: string;
  /** It has a `@Transform`, or that cannot be ruled out. */
  readonly isTransformed: boolean;
  /** The class that `@Type` gives the field's value, or one of its items. */
  readonly classOf: (item: unknown, parent: object) => unknown;
}

export function decoratorsOf(type: { prototype: object }, name: string): FieldDecorators {
  const typed = storage?.findTypeMetadata(type, name);
  const transforms = storage?.findTransformMetadatas(type, name, TransformationType.PLAIN_TO_CLASS);
  return {
    sentAs: storage?.findExposeMetadata(type, name)?.options?.name ?? name,
    isTransformed: transforms?.length !== 0,
    classOf(item, parent) {
      const { property = '', subTypes = [] } = typed?.options?.discriminator ?? {};
      const kind = (Object(item) as Record<string, unknown>)[property];
      const newObject = Object.create(type.prototype) as object;
      return (
        subTypes.find((it) => it.name === kind)?.value ??
        typed?.typeFunction?.({ newObject, object: parent, property: name })
      );
    },
  };
}
