/** Private in their packages, though no underscore says so. Add each one that is newly relied on. */
const PRIVATE = new Set([
  'memoizedURL', // Koa
  'handleRequest',
  'routingControllersStarted', // routing-controllers
  'routeGuard',
  'prepareMiddlewares',
  'loadMulter',
  'pathAndMethod', // @koa/router
  'findService', // typedi
]);

/** Names in forms, in users' entities and in JavaScript itself, which are no package's secret. */
const PUBLIC = new Set(['_csrf', '_charset_', '_id', '__proto__']);

/** Constants with such a name list what browsers send, where `_ga` is no field. */
const LIST_OF_SENT_NAMES = /(COOKIES|QUERY)$/;

/** The functions of `Object` and `Reflect` that change their first argument. */
const CHANGING = /^(assign|defineProperty|defineProperties|set|setPrototypeOf|deleteProperty)$/;

const isPrivate = (name) => PRIVATE.has(name) || (/^_+[a-z]\w*$/i.test(name) && !PUBLIC.has(name));

/** Undefined for a `#private` field, which can only be our own. */
function nameOf({ computed, property }) {
  if (computed) return property.value;
  return property.type === 'Identifier' ? property.name : undefined;
}

/** As in `name.endsWith('_total')`. */
function isSuffix({ parent }) {
  return parent.type === 'CallExpression' && parent.callee.property?.name === 'endsWith';
}

/** Looks through `as`, `!` and `?.`. */
function bare(node) {
  return /^(TS\w+|Chain)Expression$/.test(node?.type) ? bare(node.expression) : node;
}

function rootOf(node) {
  const inner = bare(node);
  return inner.type === 'MemberExpression' ? rootOf(inner.object) : inner;
}

/** Keeps the use of other packages' private parts in src/internals, where a reader can find it. */
module.exports = {
  meta: {
    type: 'problem',
    schema: [],
    messages: {
      field: '"{{name}}" is private to another package. Use it only under src/internals.',
      prototype: "Another package's prototype is patched or borrowed only under src/internals.",
    },
  },
  create(context) {
    const { sourceCode } = context;
    function checkName(node, name) {
      if (isPrivate(name)) context.report({ node, messageId: 'field', data: { name } });
    }

    /** A string may be one key, or a list of keys with spaces between them. */
    function checkText(node, text) {
      const words = text.trim().split(/\s+/);
      if (!words.every((word) => /^\w+$/.test(word))) return;
      const isSent = sourceCode
        .getAncestors(node)
        .some((it) => it.type === 'VariableDeclarator' && LIST_OF_SENT_NAMES.test(it.id.name));
      if (!isSent) for (const word of words) checkName(node, word);
    }

    /** Where a name is from: `ours`, a `package`, or `unknown`, as for a parameter or a global. */
    function originOf(node) {
      for (let scope = sourceCode.getScope(node); scope; scope = scope.upper) {
        const definition = scope.set.get(node.name)?.defs[0];
        if (!definition) continue;
        if (definition.type === 'ClassName') return 'ours';
        if (definition.type !== 'ImportBinding') return 'unknown';
        return definition.parent.source?.value.startsWith('.') ? 'ours' : 'package';
      }
      return 'unknown';
    }

    /** A package's prototype is already reported where it is named. */
    function checkChanged(node) {
      const target = bare(node);
      const isPrototype = target?.type === 'MemberExpression' && nameOf(target) === 'prototype';
      if (isPrototype && originOf(rootOf(target)) === 'unknown') {
        context.report({ node, messageId: 'prototype' });
      }
    }

    return {
      MemberExpression(node) {
        const name = nameOf(node);
        if (!node.computed && name) checkName(node.property, name);
        if (name === 'cache' && bare(node.object).name === 'require') {
          context.report({ node, messageId: 'field', data: { name: 'require.cache' } });
        }
        if (name === 'prototype' && originOf(rootOf(node)) === 'package') {
          context.report({ node, messageId: 'prototype' });
        }
      },
      'Property, PropertyDefinition, MethodDefinition, TSPropertySignature, TSMethodSignature'(
        node,
      ) {
        if (!node.computed && node.key.type === 'Identifier') checkName(node.key, node.key.name);
      },
      Literal(node) {
        if (typeof node.value === 'string' && !isSuffix(node)) checkText(node, node.value);
      },
      TemplateLiteral(node) {
        if (node.expressions.length === 0) checkText(node, node.quasis[0].value.raw);
      },
      AssignmentExpression({ left }) {
        checkChanged(bare(left).object);
      },
      'CallExpression[callee.object.name=/^(Object|Reflect)$/]'(node) {
        if (CHANGING.test(nameOf(node.callee))) checkChanged(node.arguments[0]);
      },
    };
  },
};
