import { Controller, Get, UseBefore } from 'routing-controllers';
import { Results, UseFilter } from '../../src';
import { mount } from './support/mount';

test.each<[string, (c) => unknown]>([
  ['returns false', () => false],
  ['returns a result', async () => Results.status(403)],
  ['only sets a status', (c) => void (c.ctx.status = 401)],
])('an authorization filter that %s keeps the action from running', async (_how, hook) => {
  const action = jest.fn(() => 'secret');
  @Controller()
  class SecretController {
    @Get('/')
    @UseFilter({ onAuthorization: hook })
    show() {
      return action();
    }
  }
  const { request } = await mount({ controllers: [SecretController], development: true });
  expect(await request('/')).toMatchObject({
    status: 500,
    text: expect.stringMatching(/SecretController\.show.*did not set c\.result/),
  });
  expect(action).not.toHaveBeenCalled();
});

test('a filter in @UseBefore fails at start-up', async () => {
  class Guard {
    onAuthorization() {}
  }
  @Controller()
  @UseBefore(Guard)
  class SecretController {
    @Get('/')
    show() {}
  }
  await expect(mount({ controllers: [SecretController] })).rejects.toThrow(
    /SecretController\.show: Guard is a filter.*@ServiceFilter/,
  );
});
