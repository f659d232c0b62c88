import type { PageInfo } from '../../stores/page';
import type { PageStats } from '../../reports';

/** Pages get the tag if this very object stands from the start of their render to its end. */
export interface RequiredTag {
  readonly tag: string;
}

/** Something above the cache that watches renders, and has a say in which pages may be served. */
export interface Extension {
  /** A page without it was not watched, so it is neither served nor published. */
  readonly requiredTag: RequiredTag | undefined;
  /** Keeps a page from being served or stored for the moment. Asked on every hit. */
  withholds(info: PageInfo): boolean;
  stats(): Partial<PageStats>;
  /** Called when the cache closes, while its store is still open. */
  close(): Promise<void>;
}

export class Extensions {
  #all: readonly Extension[] = [];

  /** Returns the function that takes it off again. */
  add(extension: Extension): () => void {
    this.#all = [...this.#all, extension];
    return () => void (this.#all = this.#all.filter((other) => other !== extension));
  }

  requiredTags(): RequiredTag[] {
    return this.#all
      .map(({ requiredTag }) => requiredTag)
      .filter((requiredTag) => requiredTag !== undefined);
  }

  lacksRequiredTag(info: PageInfo): boolean {
    for (const { requiredTag } of this.#all)
      if (requiredTag && !info.tags.includes(requiredTag.tag)) return true;
    return false;
  }

  withholds(info: PageInfo): boolean {
    for (const extension of this.#all) if (extension.withholds(info)) return true;
    return false;
  }

  stats(): Partial<PageStats> {
    return this.#all.reduce((stats, extension) => ({ ...stats, ...extension.stats() }), {});
  }

  async close(): Promise<void> {
    await Promise.all(this.#all.map((extension) => extension.close()));
  }
}
